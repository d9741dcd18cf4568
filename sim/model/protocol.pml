/* Troth's commit, takeover and view change (docs/internals/protocol.md). README.md gives the bounds.
 *
 *         n1        n2        n3
 *     T1  owner --- part                 T2 has read what T1 wrote on n2,
 *     T2            part ---- owner      so Before(T2) is {T1}.
 *
 * Sending a message is setting a field, which the receiver reads at any later time, or never.
 * Nobody is obliged to take a step. So a dead coordinator is one that takes no more, a deposed
 * one goes on, and a view may change at any moment, whether or not anyone has failed. */

#ifndef EPOCHS
#define EPOCHS 3
#endif
#ifndef FAULTS
#define FAULTS 1
#endif

#define N1 0
#define N2 1
#define N3 2
#define NODES 3
#define ALL_NODES 7

#define T1 0
#define T2 1

/* Sets of nodes and of transactions are bit masks. */
#define ONLY(item) (1 << (item))
#define HAS(set, item) (((set) >> (item)) & 1)
#define ADD(set, item) set = set | ONLY(item)
#define REMOVE(set, item) set = set & ~ONLY(item)

#define OWNER(t) (t == T1 -> N1 : N3)
#define PARTICIPANTS(t) (ONLY(OWNER(t)) | ONLY(N2))

/* A batch's (epoch, sequence), as one number that sorts the same way. */
#define POSITION(epoch, sequence) (4 * (epoch) + (sequence))

typedef History {
    byte last;   /* the position of the newest batch */
    byte commit; /* the Commit and Abort sets, with Last-commit */
    byte abort
}

typedef Node {
    /* On disk. */
    byte epoch; /* it refuses older ones */
    History history;
    byte logged; /* its parts */

    /* In memory. */
    byte graph; /* its undecided parts */
    byte owned; /* the transactions whose clients wait for a reply */
    byte ok;
    byte kill;
    bool linked; /* to the coordinator of `epoch` */
    bool recovering
}

typedef Coordinator {
    byte members;
    byte reported;
    byte down;
    byte in_out; /* the undecided parts of those who have reported */
    bool in_office; /* it has sent [new-coor] */
    History history;
    byte batch[2];      /* for each transaction, the position that carries its decision */
    byte acked[NODES];  /* for each member, the newest position that it has acknowledged */
    byte ok;            /* what has been sent to it */
    byte kill
}

Node node[NODES];
Coordinator coordinator[EPOCHS];

/* The arbiter's register. The members of the view are COORDINATOR(view).members. */
byte view;
byte since[NODES];

#define COORDINATOR(epoch) coordinator[(epoch) - 1]
#define DECIDED(history) (history.commit | history.abort)

/* Scratch, of no meaning between steps. */
hidden byte who, era, txn, covered;

#include "promises.pml"

inline copy(to, from)
{
    to.last = from.last;
    to.commit = from.commit;
    to.abort = from.abort
}

/* An OK or a kill for a decided transaction has no effect. */
inline drop_answered(c)
{
    if
    :: c.in_office ->
        c.ok = c.ok & ~DECIDED(c.history);
        c.kill = c.kill & ~DECIDED(c.history)
    :: else
    fi
}

/*
 * A node
 */

#define me node[n]
#define mine COORDINATOR(node[n].epoch)

#define UNFLUSHED (me.graph & ~me.logged)

/* The log is written in order, so a flush that covers T2 covers T1. */
inline flush_oldest_part()
{
    ADD(me.logged, (HAS(UNFLUSHED, T1) -> T1 : T2))
}

#ifdef OK_BEFORE_FLUSH
#define READY(t) true
#else
#define READY(t) (HAS(node[OWNER(t)].logged, t) && HAS(node[N2].logged, t))
#endif

#define MAY_SEND_OK(t) (HAS(me.owned & ~me.ok, t) && READY(t))

inline send_sets(n)
{
    if
    :: me.linked ->
        mine.ok = mine.ok | me.ok;
        mine.kill = mine.kill | me.kill;
        drop_answered(mine)
    :: else
    fi
}

#define NEXT_POSITION                                                                              \
    (me.history.last < POSITION(me.epoch, 0) -> POSITION(me.epoch, 0) : me.history.last + 1)
#define BATCH_WAITS (me.linked && mine.in_office && me.history.last < mine.history.last)

/* [new-coor] replaces the sets, and a later batch adds to them. Logging, flushing and
 * acknowledging are one step: a crash before the flush is a batch that never came. */
inline store_batch()
{
    me.history.last = NEXT_POSITION;
    covered = (mine.batch[T1] <= me.history.last) << T1 |
              (mine.batch[T2] <= me.history.last) << T2;
    me.history.commit = mine.history.commit & covered;
    me.history.abort = mine.history.abort & covered;
    me.logged = me.logged | me.graph;
    mine.acked[n] = me.history.last
}

#define ACKED_BY(member, position) (!HAS(mine.members, member) || mine.acked[member] >= position)

#ifdef NO_STABLE_MARK
#define STABLE(position) ACKED_BY(n, position)
#else
#define STABLE(position)                                                                           \
    (ACKED_BY(N1, position) && ACKED_BY(N2, position) && ACKED_BY(N3, position))
#endif

#define UP (me.linked && mine.in_office && STABLE(POSITION(me.epoch, 0)))
#define MAY_ACT_ON(set, t) (HAS(me.graph & me.history.set, t) && UP && STABLE(mine.batch[t]))

inline end_part(t)
{
    REMOVE(me.graph, t);
    REMOVE(me.owned, t);
    REMOVE(me.ok, t);
    REMOVE(me.kill, t)
}

inline commit_part(t)
{
    ADD(committed, t);
    if
    :: HAS(me.owned, t) -> acknowledged_in[t] = me.epoch
    :: else
    fi;
    end_part(t)
}

inline roll_back_part(t)
{
    ADD(rolled_back, t);
    end_part(t);
    if
    :: t == T1 && HAS(me.graph, T2) -> /* the descendant does not wait for its own [abort] */
        ADD(rolled_back, T2);
        REMOVE(me.graph, T2);
        ADD(me.kill, T2);
        send_sets(n)
    :: else
    fi
}

inline clear(c)
{
    c.members = 0; c.reported = 0; c.down = 0; c.in_out = 0; c.in_office = false;
    c.history.last = 0; c.history.commit = 0; c.history.abort = 0;
    c.batch[T1] = 0; c.batch[T2] = 0;
    c.acked[N1] = 0; c.acked[N2] = 0; c.acked[N3] = 0;
    c.ok = 0; c.kill = 0
}

/* Once nobody listens to a coordinator its state cannot matter, and would only widen the search. */
#define LISTENS(member, e)                                                                         \
    (HAS(COORDINATOR(e).members, member) &&                                                        \
     (node[member].epoch < e || node[member].epoch == e && node[member].linked))

inline forget_unheard_coordinators()
{
    for (era : 1 .. view - 1) {
        if
        :: !LISTENS(N1, era) && !LISTENS(N2, era) && !LISTENS(N3, era) ->
            clear(COORDINATOR(era))
        :: else
        fi
    }
    skip /* a loop may not end a d_step */
}

#define ELECTED(e) (e <= view && e > me.epoch && HAS(COORDINATOR(e).members, n))

/* Freezes, logs the view and reports. A frozen node's In-Out does not change, so the report also
 * stands for its answer to [down]. */
inline report_to(e)
{
    me.recovering = me.recovering || since[n] > me.epoch;
    me.epoch = e;
    me.linked = true;
    me.logged = me.logged | me.graph;
    send_sets(n);
    ADD(mine.reported, n);
    mine.down = mine.down | me.recovering << n;
    mine.in_out = mine.in_out | me.graph;
    if
    :: me.history.last > mine.history.last -> copy(mine.history, me.history)
    :: else
    fi;
    forget_unheard_coordinators()
}

proctype run_node(byte n)
{
end:
    do
    :: d_step { UNFLUSHED -> flush_oldest_part() }
    :: d_step { MAY_SEND_OK(T1) -> ADD(me.ok, T1); send_sets(n) }
    :: d_step { MAY_SEND_OK(T2) -> ADD(me.ok, T2); send_sets(n) }
    :: d_step { BATCH_WAITS -> store_batch() }
    :: d_step { MAY_ACT_ON(commit, T1) -> commit_part(T1); check_promises() }
    :: d_step { MAY_ACT_ON(commit, T2) -> commit_part(T2); check_promises() }
    :: d_step { MAY_ACT_ON(abort, T1) -> roll_back_part(T1); check_promises() }
    :: d_step { MAY_ACT_ON(abort, T2) -> roll_back_part(T2); check_promises() }
    :: d_step { me.recovering && UP -> me.recovering = false }
    :: d_step { ELECTED(2) -> report_to(2) }
#if EPOCHS >= 3
    :: d_step { ELECTED(3) -> report_to(3) }
#endif
#if EPOCHS >= 4
    :: d_step { ELECTED(4) -> report_to(4) }
#endif
    od
}

/*
 * A coordinator
 */

#define self COORDINATOR(e)

#ifdef NO_WOUND_ON_DOWN
#define WOUNDED(t) false
#else
#define WOUNDED(t) (HAS(self.in_out, t) && (PARTICIPANTS(t) & (self.down | ~self.members)))
#endif

/* The newest history has been adopted as the reports came. Kills and wounds complete batch 0. */
inline take_over()
{
    self.history.last = POSITION(e, 0);
    for (txn : T1 .. T2) {
        if
        :: !HAS(self.history.commit, txn) && (HAS(self.kill, txn) || WOUNDED(txn)) ->
            ADD(self.history.abort, txn)
        :: else
        fi;
        self.batch[txn] = self.history.last
    }
    self.in_office = true;
    self.down = 0;
    self.in_out = 0;
    drop_answered(self)
}

#define OPEN(t) (self.in_office && !HAS(DECIDED(self.history), t))

#ifdef IGNORE_BEFORE
#define BEFORE_COMMITTED(t) true
#else
#define BEFORE_COMMITTED(t) (t == T1 || HAS(self.history.commit, T1))
#endif

#define MAY_COMMIT(t) (OPEN(t) && HAS(self.ok, t) && BEFORE_COMMITTED(t))
#define MAY_ABORT(t) (OPEN(t) && HAS(self.kill, t))

/* Each decision gets a batch of its own, which lets a broadcast break off in the most places. */
inline decide(set, t)
{
    ADD(set, t);
    self.history.last++;
    self.batch[t] = self.history.last;
    drop_answered(self)
}

proctype run_coordinator(byte e)
{
end:
    do
    :: d_step {
        self.members && self.reported == self.members && !self.in_office ->
        take_over();
        check_promises()
    }
    :: d_step { MAY_COMMIT(T1) -> decide(self.history.commit, T1) }
    :: d_step { MAY_COMMIT(T2) -> decide(self.history.commit, T2) }
    :: d_step { MAY_ABORT(T1) -> decide(self.history.abort, T1) }
    :: d_step { MAY_ABORT(T2) -> decide(self.history.abort, T2) }
    od
}

/*
 * The arbiter
 */

#ifdef JOINER_PROPOSES
#define MAY_PROPOSE(n) HAS(COORDINATOR(view).members, n)
#else
#define MAY_PROPOSE(n)                                                                             \
    (HAS(COORDINATOR(view).members, n) && node[n].history.last >= POSITION(since[n], 0))
#endif

#define PROPOSERS (MAY_PROPOSE(N1) << N1 | MAY_PROPOSE(N2) << N2 | MAY_PROPOSE(N3) << N3)

/* A swap that wins. One that loses changes nothing. The proposer is among the new members. */
inline swap(proposed)
{
    d_step {
        view < EPOCHS && (PROPOSERS & proposed) ->
        for (who : N1 .. N3) {
            if
            :: HAS(proposed & ~COORDINATOR(view).members, who) -> since[who] = view + 1
            :: !HAS(proposed, who) -> since[who] = 0
            :: else
            fi
        }
        view++;
        COORDINATOR(view).members = proposed;
        forget_unheard_coordinators()
    }
}

proctype change_views()
{
end:
    do
    :: swap(1) :: swap(2) :: swap(3) :: swap(4) :: swap(5) :: swap(6) :: swap(7)
    od
}

/*
 * Faults
 */

byte faults;

/* Unflushed parts are lost, and so is what the node knew of the stable mark: every logged part is
 * in doubt again. The node then stays away for as long as it takes no step. */
inline crash(n)
{
    rolled_back = rolled_back | UNFLUSHED;
    me.graph = me.logged;
    me.owned = 0;
    me.ok = 0;
    me.kill = 0;
    me.linked = false;
    me.recovering = true
}

inline lose_power(nodes)
{
    d_step {
        faults < FAULTS ->
        faults++;
        for (who : N1 .. N3) {
            if
            :: HAS(nodes, who) -> crash(who)
            :: else
            fi
        }
        forget_unheard_coordinators();
        check_promises()
    }
}

/* The shared participant gives up on a transaction, whose OK may be on its way. */
inline give_up(n, t)
{
    d_step {
        faults < FAULTS && HAS(me.graph & ~me.kill, t) ->
        faults++;
        ADD(me.kill, t);
        send_sets(n)
    }
}

proctype inject_faults()
{
end:
    do
    :: lose_power(ONLY(N1))
    :: lose_power(ONLY(N2))
    :: lose_power(ONLY(N3))
    :: lose_power(ALL_NODES)
    :: give_up(N2, T1)
    :: give_up(N2, T2)
    od
}

/* Epoch 1 is up. Both transactions have partially committed, and nothing of them is on disk. */
init {
    d_step {
        view = 1;
        COORDINATOR(1).members = ALL_NODES;
        COORDINATOR(1).in_office = true;
        COORDINATOR(1).history.last = POSITION(1, 0);
        for (who : N1 .. N3) {
            since[who] = 1;
            node[who].epoch = 1;
            node[who].linked = true;
            node[who].history.last = POSITION(1, 0);
            node[who].graph = HAS(PARTICIPANTS(T1), who) << T1 |
                              HAS(PARTICIPANTS(T2), who) << T2;
            COORDINATOR(1).acked[who] = POSITION(1, 0)
        }
        node[OWNER(T1)].owned = ONLY(T1);
        node[OWNER(T2)].owned = ONLY(T2)
    }
    atomic {
        for (who : N1 .. N3) { run run_node(who) }
        for (era : 1 .. EPOCHS) { run run_coordinator(era) }
        run change_views();
        run inject_faults()
    }
    timeout -> d_step { check_ending() }
}
