/* A write: its parts at the primaries, the forwards and votes, and its decision. */

#define OPEN(t) HAS(current & ~committed & ~aborted, t)

hidden byte primary_of[RANGES], lagged;

/* Finds the next write's primaries in the epoch of `n`. `found` says whether they all serve. */
inline find_primaries(n)
{
    found = true;
    for (rng : 0 .. RANGES - 1) {
        primary_of[rng] = NOBODY;
        for (who : 0 .. NODES - 1) {
            primary_of[rng] = (SERVES(who, rng, EPOCH(n)) -> who : primary_of[rng])
        }
        found = found && (!WRITES_TO(begun, rng) ||
                          primary_of[rng] != NOBODY && !READ_LOCKED(rng, EPOCH(n)))
    }
}

/* It builds on the newest version, decided or not, and forwards before any flush. */
inline partially_commit(t, n, r)
{
    write[t].value[r] = COPY(n, r).memory.value | ONLY(t);
    for (part : 0 .. WRITES - 1) {
        if
        :: HAS(COPY(n, r).memory.parts, part) -> write[t].value[r] = write[part].value[r] | ONLY(t)
        :: else
        fi
    }
    if
    :: EPOCH(n) == stable_epoch -> /* a deposed coordinator can make nothing stable */
        ADD(current, t);
        write[t].before = write[t].before | COPY(n, r).memory.parts;
        write[t].awaited[r] = ONLY(n) | COPY(n, r).voters;
#ifdef LONE_PRIMARY_SHORT_CUT
        write[t].awaited[r] = (PLACEMENT(n, r).in_sync == ONLY(n) -> ONLY(n) : write[t].awaited[r])
#endif
    :: else
    fi;
    ADD(COPY(n, r).memory.parts, t);
    send(n, COPY(n, r).voters, r, FORWARD, t)
}

/* A write holds all its locks at one moment, so it is one step at all its primaries. */
inline begin_write(n)
{
    find_primaries(n);
    if
    :: found ->
        for (rng : 0 .. RANGES - 1) {
            if
            :: WRITES_TO(begun, rng) -> partially_commit(begun, primary_of[rng], rng)
            :: else
            fi
        }
        begun++
    :: else
    fi
}

#ifdef OLD_FORWARD_ACCEPTED
#define TAKES_FORWARD(n, r, e) true
#else
#define TAKES_FORWARD(n, r, e) (EPOCH(n) == (e) && COPY(n, r).memory.whole_until == (e))
#endif

inline receive_forward(n, r, e, t)
{
    if
    :: TAKES_FORWARD(n, r, e) ->
        ADD(COPY(n, r).memory.parts, t);
#ifdef VOTE_BEFORE_FLUSH
        REMOVE(write[t].awaited[r], n)
#endif
    :: else
    fi
}

#define UNFLUSHED(n, r)                                                                            \
    (COPY(n, r).memory.value != COPY(n, r).disk.value ||                                           \
     COPY(n, r).memory.parts != COPY(n, r).disk.parts ||                                           \
     COPY(n, r).memory.whole_until != COPY(n, r).disk.whole_until)

/* What a flush allows is sent with it: [ready], [vote], and the heartbeat that says "whole". A
 * message that is late or lost is one that nobody acts on. */
inline flush(n, r)
{
    assign(COPY(n, r).disk, COPY(n, r).memory);
    for (txn : 0 .. WRITES - 1) {
        if
        :: HAS(COPY(n, r).disk.parts, txn) -> REMOVE(write[txn].awaited[r], n)
        :: else
        fi
    }
    if
    :: COPY(n, r).disk.whole_until == view.epoch && !HAS(view.range[r].in_sync, n) ->
        ADD(said_whole[r], n)
    :: else
    fi
}

/* After the last fault a late flush is only a late message, and would only widen the search. */
inline flush_unless_a_crash_may_come()
{
    for (who : 0 .. NODES - 1) {
        for (rng : 0 .. RANGES - 1) {
            if
            :: faults == FAULTS && UNFLUSHED(who, rng) -> flush(who, rng)
            :: else
            fi
        }
    }
    skip
}

/* A fault is one step, and the search has a bound on their number. */
#define FAULT(condition, action)                                                                   \
    d_step { faults < FAULTS && (condition) -> faults++; action; flush_unless_a_crash_may_come() }

#ifdef ONE_RANGE_SHORT_CUT
#define BEFORE_COMMITTED(t) (!WRITES_TO(t, 0) || WITHIN(write[t].before, committed))
#else
#define BEFORE_COMMITTED(t) WITHIN(write[t].before, committed)
#endif

#define MAY_COMMIT(t)                                                                              \
    (OPEN(t) && !write[t].awaited[0] && !write[t].awaited[RANGES - 1] && BEFORE_COMMITTED(t))

inline close_write(t)
{
    write[t].before = 0;
    write[t].awaited[0] = 0;
    write[t].awaited[RANGES - 1] = 0
}

/* The batch is stored by every member, and stable. This also stands for a commit that only the
 * next batch 0 makes stable, so it may come until then. */
inline commit(t)
{
    ADD(committed, t);
    found = 0;
    for (who : 0 .. NODES - 1) {
        if
        :: node[who].stored_in == stable_epoch && !HAS(outdated, who) ->
            ADD(node[who].commits, t);
            ADD(found, who)
        :: else
        fi
    }
    exchange_log_positions(found);
    close_write(t)
}

inline abort(t)
{
    ADD(aborted, t);
    close_write(t)
}

#ifdef CHANGES_AFTER_END
#define GETS_CHANGES(c) (c.before_page | c.after_page | c.after_end)
#else
#define GETS_CHANGES(c) (c.before_page | c.after_page)
#endif

/* A crash that loses only this leaves the part in doubt, as if the outcome had not come. So the
 * disk lags here only if it lagged before. */
inline apply_outcome(n, r, t)
{
    lagged = UNFLUSHED(n, r);
    REMOVE(COPY(n, r).memory.parts, t);
    if
    :: HAS(node[n].commits, t) ->
        COPY(n, r).memory.value = write[t].value[r];
        COPY(n, r).changed = COPY(n, r).changes_since != 0;
        send(n, GETS_CHANGES(COPY(n, r)), r, CHANGE, write[t].value[r])
    :: else -> ADD(aborted, t)
    fi;
    if
    :: !lagged -> assign(COPY(n, r).disk, COPY(n, r).memory)
    :: else
    fi
}

#define DECIDED_PARTS(n, r)                                                                        \
    (COPY(n, r).memory.parts &                                                                     \
     (node[n].commits | (EPOCH(n) == stable_epoch -> current & aborted : 0)))

/* A father has a lower number than its child, and commits first. */
inline apply_oldest_outcome(n, r)
{
    txn = 0;
    do
    :: !HAS(DECIDED_PARTS(n, r), txn) -> txn++
    :: else -> break
    od;
    apply_outcome(n, r, txn)
}

proctype decide_write(byte t)
{
end:
    do
    :: d_step { MAY_COMMIT(t) -> commit(t) }
    :: FAULT(OPEN(t), abort(t)) /* a kill */
    od
}

proctype keep_copy(byte n; byte r)
{
end:
    do
    :: d_step {
        begun < WRITES && r == RANGES - 1 && SERVES(n, r, EPOCH(n)) ->
        begin_write(n);
        flush_unless_a_crash_may_come()
    }
    :: d_step { UNFLUSHED(n, r) -> flush(n, r) }
    :: d_step { node[n].phase == UP && DECIDED_PARTS(n, r) -> apply_oldest_outcome(n, r) }
    od
}
