/* The clusters that can be searched. ../README.md describes them. */

#define N1 0
#define N2 1
#define N3 2

#if defined(SHAPE_pair)
#define NODES 2

#elif defined(SHAPE_pair_reads)
#define NODES 2
#define WITH_READER

#elif defined(SHAPE_trio)
#define NODES 3

#elif defined(SHAPE_trio_joins)
#define NODES 3
#define EMPTY_AT_FIRST ONLY(N3)

#elif defined(SHAPE_two_ranges)
#define NODES 3
#define RANGES 2
#define HOMES(r) ((ONLY(N1) | ONLY(N2)) << (r))
#define WITH_READER

#elif defined(SHAPE_snapshot)
#define NODES 3
#define EMPTY_AT_FIRST ONLY(N3)
#define AWAY_AT_FIRST ONLY(N3)
#define WITH_SNAPSHOT

#else
#error "unknown shape"
#endif

#define ALL_NODES (ONLY(NODES) - 1)

#ifndef RANGES
#define RANGES 1
#define HOMES(r) ALL_NODES
#endif
#ifndef EMPTY_AT_FIRST
#define EMPTY_AT_FIRST 0
#endif
#ifndef AWAY_AT_FIRST
#define AWAY_AT_FIRST 0
#endif

/* The first write goes to every range, and the others to the last range alone. */
#define WRITES_TO(t, r) ((t) == 0 || (r) == RANGES - 1)
