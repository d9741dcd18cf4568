/* Troth's commit, takeover and view change (docs/internals/protocol.md). README.md has the bounds.
 *
 *         n1        n2        n3
 *     T1  owner --- part                 T2 has read what T1 wrote on n2,
 *     T2            part ---- owner      so Before(T2) is {T1}.
 *
 * With OWNER_APART there is only T2, and its owner holds none of its keys. All that the owner's
 * log then knows of it is the entry in the OK set. This smaller case also trims the Abort set.
 *
 *     T2  part ---- part ---- owner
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

#ifdef OWNER_APART
#define TRANSACTIONS ONLY(T2)
#define PARTICIPANTS(t) (ONLY(N1) | ONLY(N2))
#define OTHER_PARTICIPANT(t) N1
#else
#define TRANSACTIONS (ONLY(T1) | ONLY(T2))
#define PARTICIPANTS(t) (ONLY(OWNER(t)) | ONLY(N2))
#define OTHER_PARTICIPANT(t) OWNER(t)
#endif

#define ON_EVERY_DISK(t) HAS(node[OTHER_PARTICIPANT(t)].logged & node[N2].logged, t)

/* A batch's (epoch, sequence), as one number that sorts the same way. */
#define POSITION(epoch, sequence) (4 * (epoch) + (sequence))

typedef Decisions {
    byte last;   /* the position of the newest batch */
    byte commit; /* the Commit and Abort sets, with Last-commit */
    byte abort
}

typedef Node {
    /* On disk. */
    byte epoch; /* it refuses older ones */
    Decisions decisions;
    byte logged; /* its parts */

    /* In the log, but nobody waits for their flush: a crash may keep or lose each of them. */
    byte ok_records;
    byte kill_records;

    /* In memory. */
    byte graph; /* its undecided parts */
    byte owned; /* the transactions whose clients wait for a reply */
    byte ok;
    byte recovered_ok; /* the OK set that it read from its log */
    byte kill;
    bool linked; /* to the coordinator of `epoch` */
    bool recovering
}

typedef Coordinator {
    byte members;
    byte reported;
    byte down;
    byte in_out; /* the undecided transactions of those who have reported */
    bool leading; /* it has sent [new-coor] */
    Decisions decisions;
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

byte faults; /* so far */

#define COORDINATOR(epoch) coordinator[(epoch) - 1]
#define DECIDED(decisions) (decisions.commit | decisions.abort)

/* The transactions for which a node awaits a decision. */
#define PENDING(n) (node[n].graph | node[n].owned | node[n].recovered_ok | node[n].kill)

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
    :: c.leading ->
        c.ok = c.ok & ~DECIDED(c.decisions);
        c.kill = c.kill & ~DECIDED(c.decisions)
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
#define READY(t) ON_EVERY_DISK(t)
#endif

#define MAY_SEND_OK(t) (HAS(me.owned & ~me.ok, t) && READY(t))

#ifdef RESEND_RECOVERED_OK
#define OKS_TO_SEND (me.ok | me.recovered_ok)
#else
#define OKS_TO_SEND me.ok
#endif

inline send_sets(n)
{
    if
    :: me.linked ->
        mine.ok = mine.ok | OKS_TO_SEND;
        mine.kill = mine.kill | me.kill;
        drop_answered(mine)
    :: else
    fi
}

/* Only a restart reads the records, so after the last fault they would only widen the search. */
#define APPEND(records, t) records = records | (faults < FAULTS) << (t)

inline send_ok(t)
{
    ADD(me.ok, t);
    APPEND(me.ok_records, t);
    send_sets(n)
}

inline send_kill(n, t)
{
    ADD(me.kill, t);
    APPEND(me.kill_records, t);
    send_sets(n)
}

#define NEXT_POSITION                                                                              \
    (me.decisions.last < POSITION(me.epoch, 0) -> POSITION(me.epoch, 0) : me.decisions.last + 1)
#define BATCH_WAITS (me.linked && mine.leading && me.decisions.last < mine.decisions.last)

/* [new-coor] replaces the sets, and a later batch adds to them. Logging, flushing and
 * acknowledging are one step: a crash before the flush is a batch that never came. */
inline store_batch()
{
    me.decisions.last = NEXT_POSITION;
    covered = (mine.batch[T1] <= me.decisions.last) << T1 |
              (mine.batch[T2] <= me.decisions.last) << T2;
    me.decisions.commit = mine.decisions.commit & covered;
    me.decisions.abort = mine.decisions.abort & covered;
    me.logged = me.logged | me.graph;
    mine.acked[n] = me.decisions.last
}

#define ACKED_BY(member, position) (!HAS(mine.members, member) || mine.acked[member] >= position)

#ifdef NO_STABLE_MARK
#define STABLE(position) ACKED_BY(n, position)
#else
#define STABLE(position)                                                                           \
    (ACKED_BY(N1, position) && ACKED_BY(N2, position) && ACKED_BY(N3, position))
#endif

#define UP (me.linked && mine.leading && STABLE(POSITION(me.epoch, 0)))
#define MAY_ACT_ON(set, t) (HAS(PENDING(n) & me.decisions.set, t) && UP && STABLE(mine.batch[t]))

/* The records stay, because a crash also loses the stable mark that cancels them. */
inline finish(t)
{
    REMOVE(me.graph, t);
    REMOVE(me.owned, t);
    REMOVE(me.ok, t);
    REMOVE(me.recovered_ok, t);
    REMOVE(me.kill, t)
}

inline apply_commit(t)
{
    ADD(committed, t);
    if
    :: HAS(me.owned, t) -> acknowledged_in[t] = me.epoch
    :: else
    fi;
    finish(t)
}

inline apply_abort(t)
{
    ADD(rolled_back, t);
    finish(t);
    if
    :: t == T1 && HAS(me.graph, T2) -> /* the descendant does not wait for its own [abort] */
        ADD(rolled_back, T2);
        REMOVE(me.graph, T2);
        send_kill(n, T2)
    :: else
    fi
}

inline clear(c)
{
    c.members = 0; c.reported = 0; c.down = 0; c.in_out = 0; c.leading = false;
    c.decisions.last = 0; c.decisions.commit = 0; c.decisions.abort = 0;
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

#if defined(RESEND_RECOVERED_OK) || defined(IGNORE_RECOVERED_OK)
#define MAY_WOUND (me.graph | me.owned)
#else
#define MAY_WOUND (me.graph | me.owned | me.recovered_ok)
#endif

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
    mine.in_out = mine.in_out | MAY_WOUND;
    if
    :: me.decisions.last > mine.decisions.last -> copy(mine.decisions, me.decisions)
    :: else
    fi;
    forget_unheard_coordinators()
}

proctype run_node(byte n)
{
end:
    do
    :: d_step { UNFLUSHED -> flush_oldest_part() }
    :: d_step { MAY_SEND_OK(T1) -> send_ok(T1) }
    :: d_step { MAY_SEND_OK(T2) -> send_ok(T2) }
    :: d_step { BATCH_WAITS -> store_batch() }
    :: d_step { MAY_ACT_ON(commit, T1) -> apply_commit(T1); check_promises() }
    :: d_step { MAY_ACT_ON(commit, T2) -> apply_commit(T2); check_promises() }
    :: d_step { MAY_ACT_ON(abort, T1) -> apply_abort(T1); check_promises() }
    :: d_step { MAY_ACT_ON(abort, T2) -> apply_abort(T2); check_promises() }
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
#define WOUNDED(t)                                                                                 \
    (HAS(self.in_out, t) && ((PARTICIPANTS(t) | ONLY(OWNER(t))) & (self.down | ~self.members)))
#endif

/* The newest decisions have been adopted as the reports came. Kills and wounds complete batch 0. */
inline take_over()
{
    self.decisions.last = POSITION(e, 0);
    for (txn : T1 .. T2) {
        if
        :: !HAS(self.decisions.commit, txn) && (HAS(self.kill, txn) || WOUNDED(txn)) ->
            ADD(self.decisions.abort, txn)
        :: else
        fi;
        self.batch[txn] = self.decisions.last
    }
    self.leading = true;
    self.down = 0;
    self.in_out = 0;
    drop_answered(self)
}

#define OPEN(t) (self.leading && !HAS(DECIDED(self.decisions), t))

#if defined(IGNORE_BEFORE) || defined(OWNER_APART)
#define BEFORE_COMMITTED(t) true
#else
#define BEFORE_COMMITTED(t) (t == T1 || HAS(self.decisions.commit, T1))
#endif

#define MAY_COMMIT(t) (OPEN(t) && HAS(self.ok, t) && BEFORE_COMMITTED(t))
#define MAY_ABORT(t) (OPEN(t) && HAS(self.kill, t))

/* Each decision gets a batch of its own, which lets a broadcast break off in the most places. */
inline decide(set, t)
{
    ADD(set, t);
    self.decisions.last++;
    self.batch[t] = self.decisions.last;
    drop_answered(self)
}

/* The owner's low-water mark may reach the others at any time once it no longer runs T2. */
#define LOW_WATER_PASSED (!node[OWNER(T2)].owned)
#define HAS_SETTLED(n)                                                                             \
    (!HAS(self.members, n) ||                                                                      \
     node[n].epoch == e && node[n].linked && HAS(node[n].decisions.abort, T2) && !PENDING(n))
#define MAY_TRIM                                                                                   \
    (self.leading && HAS(self.decisions.abort, T2) &&                                              \
     HAS_SETTLED(N1) && HAS_SETTLED(N2) && HAS_SETTLED(N3) &&                                      \
     LOW_WATER_PASSED)

/* The members have the stable mark on disk, and forget T2. Nodes outside the view do not. */
inline trim_abort()
{
    self.decisions.abort = 0;
    for (who : N1 .. N3) {
        if
        :: HAS(self.members, who) ->
            node[who].decisions.abort = 0;
            node[who].logged = 0;
            node[who].ok_records = 0;
            node[who].kill_records = 0
        :: else
        fi
    }
    skip
}

proctype run_coordinator(byte e)
{
end:
    do
    :: d_step {
        self.members && self.reported == self.members && !self.leading ->
        take_over();
        check_promises()
    }
    :: d_step { MAY_COMMIT(T1) -> decide(self.decisions.commit, T1) }
    :: d_step { MAY_COMMIT(T2) -> decide(self.decisions.commit, T2) }
    :: d_step { MAY_ABORT(T1) -> decide(self.decisions.abort, T1) }
    :: d_step { MAY_ABORT(T2) -> decide(self.decisions.abort, T2) }
#ifdef OWNER_APART
    :: d_step { MAY_TRIM -> trim_abort() }
#endif
    od
}

/*
 * The arbiter
 */

#ifdef JOINER_PROPOSES
#define MAY_PROPOSE(n) HAS(COORDINATOR(view).members, n)
#else
#define MAY_PROPOSE(n)                                                                             \
    (HAS(COORDINATOR(view).members, n) && node[n].decisions.last >= POSITION(since[n], 0))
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

/* Unflushed parts are lost, and so is what the node knew of the stable mark: every logged part is
 * in doubt again, and every record that was kept is in its set again. The node then stays away
 * for as long as it takes no step. */
inline crash(n)
{
    rolled_back = rolled_back | UNFLUSHED;
    me.graph = me.logged;
    me.owned = 0;
    me.ok = 0;
    me.recovered_ok = me.ok_records & ~me.graph; /* it wounds what it has a part of anyway */
    me.kill = me.kill_records;
    me.linked = false;
    me.recovering = true
}

inline keep_or_lose(crashes, records, t)
{
    if
    :: crashes && HAS(records, t) -> REMOVE(records, t)
    :: true
    fi
}

inline count_fault()
{
    faults++;
    for (who : N1 .. N3) {
        if
        :: faults == FAULTS -> node[who].ok_records = 0; node[who].kill_records = 0
        :: else
        fi
    }
    skip
}

inline lose_power(nodes)
{
    atomic {
        faults < FAULTS ->
        keep_or_lose(HAS(nodes, OWNER(T1)), node[OWNER(T1)].ok_records, T1);
        keep_or_lose(HAS(nodes, OWNER(T2)), node[OWNER(T2)].ok_records, T2);
        keep_or_lose(HAS(nodes, N2), node[N2].kill_records, T1);
        keep_or_lose(HAS(nodes, N2), node[N2].kill_records, T2);
        d_step {
            for (who : N1 .. N3) {
                if
                :: HAS(nodes, who) -> crash(who)
                :: else
                fi
            }
            count_fault();
            forget_unheard_coordinators();
            check_promises()
        }
    }
}

/* The shared participant gives up on a transaction, whose OK may be on its way. */
inline give_up(n, t)
{
    d_step {
        faults < FAULTS && HAS(me.graph & ~me.kill, t) ->
        send_kill(n, t);
        count_fault()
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

/* Epoch 1 is up. The transactions have partially committed, and nothing of them is on disk. */
init {
    d_step {
        view = 1;
        COORDINATOR(1).members = ALL_NODES;
        COORDINATOR(1).leading = true;
        COORDINATOR(1).decisions.last = POSITION(1, 0);
        for (who : N1 .. N3) {
            since[who] = 1;
            node[who].epoch = 1;
            node[who].linked = true;
            node[who].decisions.last = POSITION(1, 0);
            node[who].graph = TRANSACTIONS & (HAS(PARTICIPANTS(T1), who) << T1 |
                                              HAS(PARTICIPANTS(T2), who) << T2);
            COORDINATOR(1).acked[who] = POSITION(1, 0)
        }
        node[OWNER(T1)].owned = TRANSACTIONS & ONLY(T1);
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
