/* A transaction that reads every range, in order, with its read round beside the visits. */

typedef Reader {
    byte epoch;        /* 0 while there is none */
    byte unheard;      /* the nodes that the read round waits for */
    byte visited;      /* how many ranges */
    byte seen[RANGES];
    byte acknowledged  /* when its request arrived; only the promises read this */
}

Reader reader;

/* A node drops its locks with its epoch. */
#define READ_LOCKED(r, e) (reader.epoch == (e) && (r) < reader.visited && reader.visited < RANGES)

#if defined(NO_READ_ROUND)
#define ROUND(n, r) 0
#elif defined(ROUND_OF_IN_SYNC_ONLY)
#define ROUND(n, r) (node[n].logged.members & PLACEMENT(n, r).in_sync)
#else
#define ROUND(n, r) (node[n].logged.members & HOMES(r))
#endif

inline begin_read(owner)
{
    reader.epoch = EPOCH(owner);
    reader.acknowledged = committed;
    for (rng : 0 .. RANGES - 1) { reader.unheard = reader.unheard | ROUND(owner, rng) }
    skip
}

#define MAY_CONFIRM(n)                                                                             \
    (HAS(reader.unheard, n) && node[n].phase != DOWN && EPOCH(n) == reader.epoch)

#ifdef READ_SPANS_EPOCHS
#define VISIT_EPOCH(n) (EPOCH(n) > reader.epoch -> EPOCH(n) : reader.epoch)
#else
#define VISIT_EPOCH(n) reader.epoch
#endif

/* To read an undecided write and wait for its commit is to read after that commit. */
#define MAY_VISIT(n)                                                                               \
    (reader.epoch && reader.visited < RANGES && SERVES(n, reader.visited, VISIT_EPOCH(n)) &&       \
     !COPY(n, reader.visited).memory.parts)

/* The primary's [ready] counts as its answer in the round. */
inline visit(n)
{
    reader.seen[reader.visited] = COPY(n, reader.visited).memory.value;
    reader.visited++;
    REMOVE(reader.unheard, n)
}

inline answer_if_done()
{
    if
    :: reader.visited == RANGES && !reader.unheard ->
        check_answer(reader);
        reader.epoch = 0;
        reader.visited = 0;
        reader.acknowledged = 0;
        for (rng : 0 .. RANGES - 1) { reader.seen[rng] = 0 }
    :: else
    fi;
    skip
}

#ifdef WITH_READER
proctype serve_reads(byte n)
{
end:
    do
    :: d_step { !reader.epoch && node[n].phase == UP -> begin_read(n) }
    :: d_step { MAY_CONFIRM(n) -> REMOVE(reader.unheard, n); answer_if_done() }
    :: d_step { MAY_VISIT(n) -> visit(n); answer_if_done() }
#ifdef ROUND_BEFORE_REQUEST
    :: d_step { reader.epoch && !reader.visited -> reader.acknowledged = committed }
#endif
    od
}
#endif
