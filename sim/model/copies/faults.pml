/* Crashes, lost disks, broken links and old snapshots. A pause needs no step of its own. */

/* What was on its way is lost, so the primary kills those writes, and ends the catch-up. */
inline break_link(from, to)
{
    for (rng : 0 .. RANGES - 1) {
        do
        :: len(LINK(from, to, rng)) ->
            LINK(from, to, rng) ? kind, _, payload;
            if
            :: kind == FORWARD && OPEN(payload) -> abort(payload)
            :: else
            fi
        :: else -> break
        od;
#ifndef CATCH_UP_SURVIVES_LINK
        keep_catch_ups(COPY(from, rng), ~ONLY(to));
#endif
#ifdef VOTER_DROPPED_WITH_LINK
        COPY(from, rng).voters =
            COPY(from, rng).voters & (PLACEMENT(from, rng).in_sync | ~ONLY(to));
#endif
    }
    skip
}

/* The node stays away for as long as it takes no step. */
inline crash(n)
{
    node[n].phase = DOWN;
    node[n].logged.members = 0;
    for (rng : 0 .. RANGES - 1) {
        PLACEMENT(n, rng).in_sync = 0;
        PLACEMENT(n, rng).primary = NOBODY;
        PLACEMENT(n, rng).lost_in = 0;
        assign(COPY(n, rng).memory, COPY(n, rng).disk);
        forget_changed_keys(COPY(n, rng));
        keep_catch_ups(COPY(n, rng), 0);
        COPY(n, rng).voters = 0;
        COPY(n, rng).source = NOBODY
    }
    for (peer : 0 .. NODES - 1) {
        if
        :: peer != n -> break_link(n, peer); break_link(peer, n)
        :: else
        fi
    }
    skip
}

inline crash_each(nodes)
{
    for (who : 0 .. NODES - 1) {
        if
        :: HAS(nodes, who) -> crash(who)
        :: else
        fi
    }
    skip
}

/* The directory as it is when the search begins. */
inline set_directory(n, is_empty)
{
    node[n].logged.epoch = !is_empty;
    node[n].stored_in = !is_empty;
    node[n].commits = 0;
    for (rng : 0 .. RANGES - 1) {
        COPY(n, rng).disk.value = (!is_empty && HAS(HOMES(rng), n) -> EARLIER_WRITES : 0);
        COPY(n, rng).disk.parts = 0;
        COPY(n, rng).disk.whole_until = !is_empty && HAS(HOMES(rng), n);
        assign(COPY(n, rng).memory, COPY(n, rng).disk)
    }
    skip
}

#ifndef WITH_SNAPSHOT

#define LINK_IN_USE(from, to, r) (len(LINK(from, to, r)) || HAS(CATCHING_UP(COPY(from, r)), to))

/* A link with nothing on it and no catch-up has nothing to lose. */
#define MAY_BREAK(from, to) (LINK_IN_USE(from, to, 0) || LINK_IN_USE(from, to, RANGES - 1))

proctype inject_faults(byte n)
{
end:
    do
    :: FAULT(node[n].phase != DOWN, crash(n))
    :: FAULT(n == N1, crash_each(ALL_NODES))
    :: FAULT(stable_epoch < view.epoch && ELECTED(n), freeze(n)) /* its view may never be stable */
    :: FAULT(true, crash(n); set_directory(n, true); renounce(n))
    :: FAULT(MAY_BREAK(n, (n + 1) % NODES), break_link(n, (n + 1) % NODES))
#if NODES == 3
    :: FAULT(MAY_BREAK(n, (n + 2) % NODES), break_link(n, (n + 2) % NODES))
#endif
    od
}

#else

/* A total outage, after which n1 has the directory with which the search began. */
inline put_snapshot_back()
{
    crash_each(ALL_NODES);
    find_on_disks(ALL_NODES & ~ONLY(N1));
    good_writes = on_disks;
    set_directory(N1, false);
    outdated = ONLY(N1)
}

/* A node that finds out after it has joined stops. It renounces at its next start. */
proctype inject_faults(byte n)
{
end:
    do
    :: FAULT(n == N1 && witnesses, put_snapshot_back())
    :: d_step { HAS(outdated, n) -> crash(n); renounce(n) }
    od
}

#endif
