/* Directories that cannot be trusted. */

byte witnesses; /* the nodes that know of a later log of n1 than its snapshot has */

inline exchange_log_positions(nodes)
{
#ifdef WITH_SNAPSHOT
    witnesses = witnesses | (HAS(nodes & ~outdated, N1) -> nodes & ~ONLY(N1) : 0)
#else
    skip
#endif
}

#ifdef OLD_SNAPSHOT_TRUSTED
#define FINDS_OUT(nodes) false
#else
#define FINDS_OUT(nodes) ((nodes & outdated) && (nodes & witnesses))
#endif

/* For a node that is down. */
inline renounce(n)
{
    ADD(renounced, n);
    REMOVE(outdated, n);
#ifndef RENOUNCED_NODE_PROPOSES
    REMOVE(proposers, n);
#endif
    for (rng : 0 .. RANGES - 1) {
        COPY(n, rng).disk.parts = 0;
        COPY(n, rng).disk.whole_until = 0;
        assign(COPY(n, rng).memory, COPY(n, rng).disk)
    }
    skip
}
