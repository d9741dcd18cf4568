/* The state of the cluster.
 *
 * Each range has one key. A write reads it, and stores what it has read with its own bit added. So
 * a value is the set of writes that it rests on, and no later write can hide that one was lost. */

/* Sets of nodes and of writes are bit masks. */
#define ONLY(item) (1 << (item))
#define HAS(set, item) (((set) >> (item)) & 1)
#define ADD(set, item) set = set | ONLY(item)
#define REMOVE(set, item) set = set & ~ONLY(item)
#define WITHIN(part, whole) (((part) & ~(whole)) == 0)

#define NOBODY NODES
#define EARLIER_WRITES ONLY(WRITES) /* one bit for all that was committed before the search */

typedef Placement {
    byte in_sync;
    byte primary;
    byte lost_in /* the last epoch in which an operator confirmed a loss, or 0 */
}

typedef View {
    byte epoch;
    byte members;
    Placement range[RANGES]
}

#define DOWN 0   /* it has restarted, and is in no view yet */
#define FROZEN 1 /* it has logged its view, and waits for batch 0 to be stable */
#define UP 2

typedef Node {
    byte phase;

    /* On disk. */
    View logged;
    byte stored_in; /* the epoch of its newest batch */
    byte commits    /* its Commit set */
}

typedef Contents {
    byte value; /* committed */
    byte parts; /* undecided */
    byte whole_until
}

/* What one node has of one range. Only `disk` survives a crash. */
typedef Copy {
    Contents memory;
    Contents disk;

    byte changes_since; /* the epoch from which it remembers the changed keys, or 0 */
    bool changed;

    byte source; /* from whom it catches up */

    /* As a primary: the homes that catch up from it, by what it has sent them. */
    byte before_page;
    byte after_page;
    byte after_end;
    byte voters /* who must vote for the writes of this epoch, besides itself */
}

typedef Write {
    byte value[RANGES];
    byte awaited[RANGES]; /* the nodes whose [ready] or [vote] the owner lacks */
    byte before
}

/* The arbiter's register, and what a proposer may know. */
View view;
byte proposers;          /* the members that have stored a [new-coor] since they joined */
byte renounced;          /* the nodes whose directory is not the one that the view names */
byte said_whole[RANGES]; /* the nodes whose heartbeat has said so, of the register's epoch */

byte stable_epoch; /* the newest whose batch 0 is stable */

byte faults; /* so far */

Node node[NODES];
Copy copies[RANGES * NODES];
#define COPY(n, r) copies[(r) * NODES + (n)]

Write write[WRITES];
byte begun;   /* how many writes */
byte current; /* those of `stable_epoch` */

/* A message is its kind, its epoch, and a write or a value. Each range has its own links, which
 * allows more orders than one link for all would. */
mtype = { FORWARD, PAGE, CHANGE, END };
#define LINK_CAPACITY (WRITES + EPOCHS)
chan links[RANGES * NODES * (NODES - 1)] = [LINK_CAPACITY] of { mtype, byte, byte };
#define LINK(from, to, r) links[((r) * NODES + (from)) * (NODES - 1) + (to) - ((to) > (from))]

#define EPOCH(n) node[n].logged.epoch
#define PLACEMENT(n, r) node[n].logged.range[r]
#define UP_IN(n, e) (node[n].phase == UP && EPOCH(n) == (e))
#define IS_PRIMARY(n, r) (PLACEMENT(n, r).primary == (n))
#define SERVES(n, r, e) (UP_IN(n, e) && IS_PRIMARY(n, r))

/* Scratch, of no meaning between steps. */
hidden byte who, peer, part, txn, rng, kind, sent_in, payload, found;

inline assign(to, from)
{
    to.value = from.value;
    to.parts = from.parts;
    to.whole_until = from.whole_until
}

/* What is sent to a node that is down is lost. */
inline send(from, receivers, r, what, argument)
{
    for (peer : 0 .. NODES - 1) {
        if
        :: HAS(receivers, peer) && node[peer].phase != DOWN ->
            assert(len(LINK(from, peer, r)) < LINK_CAPACITY);
            LINK(from, peer, r) ! what, EPOCH(from), argument
        :: else
        fi
    }
    skip /* a loop may not end a d_step */
}
