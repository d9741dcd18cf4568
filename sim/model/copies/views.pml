/* A view change: the swap with its placement, and the takeover. */

/*
 * The proposer
 */

/* Any one of `nodes`. */
inline pick(chosen, nodes)
{
    if
    :: HAS(nodes, N1) -> chosen = N1
    :: HAS(nodes, N2) -> chosen = N2
    :: HAS(nodes, N3) -> chosen = N3
    fi
}

#define placed view.range[r]

#ifdef NEW_DIRECTORY_STAYS_IN_SYNC
#define ADMITTED 0
#else
#define ADMITTED (renounced & view.members)
#endif

#define CAUGHT_UP (said_whole[r] & view.members & ~ADMITTED)

#define FIRST(nodes) (HAS(nodes, N1) -> N1 : (HAS(nodes, N2) -> N2 : N3))

/* The primary may stay while a member is behind. After a loss any home may be the least behind. */
inline place()
{
    placed.in_sync = placed.in_sync & ~ADMITTED;
    if /* the proposer may not have heard the heartbeats */
    :: CAUGHT_UP -> placed.in_sync = placed.in_sync | CAUGHT_UP
    :: CAUGHT_UP & (CAUGHT_UP - 1) -> pick(home, CAUGHT_UP); ADD(placed.in_sync, home)
    :: true
    fi;
    if
    :: placed.in_sync & view.members ->
        placed.in_sync = placed.in_sync & view.members;
        if
        :: HAS(placed.in_sync, placed.primary) && (HOMES(r) & view.members & ~placed.in_sync)
        :: true -> placed.primary = FIRST(placed.in_sync)
        fi
    :: !placed.in_sync -> /* an operator has confirmed the loss */
        pick(placed.primary, HOMES(r) & view.members);
        placed.in_sync = ONLY(placed.primary);
        placed.lost_in = view.epoch;
        given_up[r] = ONLY(begun) - 1 | EARLIER_WRITES
#ifdef BEHIND_COPY_PROMOTED
    :: !(placed.in_sync & view.members) && (HOMES(r) & view.members) ->
        pick(placed.primary, HOMES(r) & view.members);
        placed.in_sync = ONLY(placed.primary)
#endif
    :: else -> placed.primary = NOBODY
    fi;
#ifndef WHOLE_IN_ANY_EPOCH_COUNTS
    said_whole[r] = 0
#endif
}

#define PROPOSE(nodes) WITHIN(nodes, ALL_NODES) && (proposers & nodes) -> view.members = nodes

/* A swap that wins. One that loses changes nothing. The proposer is among the new members. */
proctype change_views()
{
    byte r, home;
end:
    do
    :: atomic {
        view.epoch < EPOCHS && proposers ->
        if
        :: PROPOSE(1) :: PROPOSE(2) :: PROPOSE(3) :: PROPOSE(4)
        :: PROPOSE(5) :: PROPOSE(6) :: PROPOSE(7)
        fi;
        view.epoch++;
        place();
#if RANGES == 2
        r = 1;
        place();
#endif
        d_step {
            r = 0;
            home = 0;
            proposers = proposers & view.members;
            renounced = renounced & ~view.members
        }
    }
    od
}

/*
 * A member
 */

#ifdef RENOUNCED_NODE_REPORTS
#define ELECTED(n) (HAS(view.members, n) && EPOCH(n) < view.epoch)
#else
#define ELECTED(n) (HAS(view.members & ~renounced, n) && EPOCH(n) < view.epoch)
#endif

/* A catch-up goes on for as long as its source stays the primary. */
inline take_placement(n, r)
{
    PLACEMENT(n, r).in_sync = view.range[r].in_sync;
    PLACEMENT(n, r).primary = view.range[r].primary;
    PLACEMENT(n, r).lost_in = view.range[r].lost_in;

    COPY(n, r).voters = 0;
    found = (IS_PRIMARY(n, r) -> view.members & ~view.range[r].in_sync : 0);
    keep_catch_ups(COPY(n, r), found);
    if
    :: HAS(view.range[r].in_sync, n) ->
        COPY(n, r).memory.whole_until = view.epoch;
        COPY(n, r).source = NOBODY
    :: else
    fi;
    if
    :: COPY(n, r).source != view.range[r].primary -> COPY(n, r).source = NOBODY
    :: else
    fi
}

inline freeze(n)
{
    node[n].phase = FROZEN;
    node[n].logged.epoch = view.epoch;
    node[n].logged.members = view.members;
    for (rng : 0 .. RANGES - 1) {
        take_placement(n, rng);
        flush(n, rng)
    }
    skip
}

/* The node hears that batch 0 is stable. That decides every part that it has. */
inline begin_epoch(n)
{
    node[n].phase = UP;
    for (rng : 0 .. RANGES - 1) {
        for (txn : 0 .. WRITES - 1) {
            if
            :: HAS(COPY(n, rng).memory.parts, txn) -> apply_outcome(n, rng, txn)
            :: else
            fi
        }
        track_changed_keys(n, rng);
        if
        :: IS_PRIMARY(n, rng) -> send_ends(n, rng)
        :: else
        fi
    }
    skip
}

proctype follow_views(byte n)
{
end:
    do
    :: d_step { node[n].phase == FROZEN && node[n].stored_in == EPOCH(n) -> begin_epoch(n) }
    od
}

/*
 * The coordinator
 */

#define REPORTS(n)                                                                                 \
    (!HAS(view.members, n) || ELECTED(n) || node[n].phase == FROZEN && EPOCH(n) == view.epoch)
#define ALL_REPORT (REPORTS(N1) && REPORTS(N2) && REPORTS(NODES - 1))

#define IN_DOUBT(n) (COPY(n, 0).memory.parts | COPY(n, RANGES - 1).memory.parts)

hidden byte newest, adopted, forked;

/* A member that holds a commit which the adopted sets lack halts as a fork. */
inline adopt_newest_sets()
{
    newest = 0;
    adopted = 0;
    for (who : 0 .. NODES - 1) {
        if
        :: HAS(view.members, who) && node[who].stored_in > newest ->
            newest = node[who].stored_in;
            adopted = node[who].commits
        :: HAS(view.members, who) && node[who].stored_in == newest ->
            adopted = adopted | node[who].commits
        :: else
        fi
    }
    forked = false;
#ifndef NO_FORK_CHECK
    for (who : 0 .. NODES - 1) {
        forked = forked || HAS(view.members, who) && !WITHIN(node[who].commits, adopted)
    }
#endif
}

/* Every member freezes and stores batch 0, which aborts all that the adopted sets do not commit.
 * One with parts in doubt hears of the stable mark later, or never. */
inline take_over()
{
    stable_epoch = view.epoch;
    proposers = view.members;
    aborted = aborted | (ONLY(begun) - 1) & ~adopted;
    current = 0;
    for (txn : 0 .. WRITES - 1) { close_write(txn) }
    for (who : 0 .. NODES - 1) {
        if
        :: HAS(view.members, who) ->
            freeze(who);
            node[who].stored_in = view.epoch;
            node[who].commits = adopted
        :: else
        fi
    }
    for (who : 0 .. NODES - 1) {
        if
        :: HAS(view.members, who) && !IN_DOUBT(who) -> begin_epoch(who)
        :: else
        fi
    }
    misled = misled || (view.members & outdated) && !(view.members & witnesses);
    exchange_log_positions(view.members)
}

proctype coordinate()
{
end:
    do
    :: d_step {
        stable_epoch < view.epoch && ALL_REPORT && !FINDS_OUT(view.members) ->
        adopt_newest_sets();
        if
        :: forked -> assert(misled)
        :: else -> take_over()
        fi
    }
    od
}
