/* A part: what a participant keeps of one transaction, from its first visit to its end. Parts are
 * the vertices of the dependency graph. participant.h shows how a part moves through its stages. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/map.h"
#include "node/participant/graph.h"
#include "node/schedule/scheduler.h"

struct participant;

enum stage {
    /* Active. */
    STAGE_ARRIVED, /* a visit has not asked for its locks */
    STAGE_LOCKING,
    STAGE_LOCKED,  /* a visit has its locks, and has not been answered */
    STAGE_VISITED, /* it awaits another visit, or its [finish] */

    /* Partially committed. */
    STAGE_UNLOGGED, /* it stays here only while a father, which unlocked early, is unlogged */
    STAGE_FLUSHING, /* its record is in the log; a part without writes needs none */
    STAGE_FLUSHED,
};

/* How far a KEYS, SCAN or RANGE has got. On a large node it takes several turns. */
struct key_scan {
    size_t access; /* its place among the visit's accesses */
    struct buffer next_key;
    struct buffer found;
    uint64_t taken;     /* the items in `found` that count towards its limit */
    bool held_up;       /* it has come to a key that it must wait for */
    size_t handed_over; /* bytes, in the answers to the visit's earlier accesses */
};

struct part {
    txn_id txn;
    struct participant *participant;
    enum stage stage;
    bool replayed;  /* it comes from the log of an earlier start */
    bool forwarded; /* by the primary of its ranges; see forward.h */
    uint64_t epoch; /* as in its visits */
    struct dep_vertex vertex;
    struct sched_txn sched_txn;
    struct arena arena;

    /* Its entries in the In-Out arrays: In-Out[N] is the parts with N here. That is the owner and
     * every participant, not only the neighbours on the route. */
    node_set in_out;
    bool migrating; /* it is planned, and goes from node to node without its owner */

    /* What the scheduler has said. */
    const char *victim;                       /* why it must be rolled back, or NULL */
    struct partial_rollback partial_rollback; /* of the visit in hand */

    /* The visit in hand, which lives in `visit_arena`. */
    struct visit visit;
    struct arena visit_arena;
    micros locked_at;
    struct key_scan key_scan;

    /* Its writes, oldest first. An active part has some only if it has unlocked early. */
    struct version **versions;
    size_t version_count;
    size_t version_capacity;

    /* From the [finish] on. */
    enum finish_mode mode;
    bool flushall;
    size_t unlogged_fathers;
    struct slice reply; /* for the client, if this node ran the program */
    bool owes_answer;   /* [ready] or [failed], to its owner */
    log_index needs_durable;
    node_set copies; /* to which this node has forwarded it */

    /* Its share of Before, and the stable mark at which those transactions were undecided. */
    struct txn_list before;
    struct batch_id pinned_at;

    /* For operators. */
    bool waits_for_lock;
    micros since; /* when that wait began; later, when it was logged, or 0 if it is replayed */

    struct map_link by_txn;
    struct list_link in_all;
    struct list_link in_logged;
    struct list_link in_pinning;
    struct list_link in_queue;
};

/* The caller must then begin its `sched_txn`. */
struct part *part_create(struct participant *participant, txn_id txn, bool forwarded);

/* This node's own part of the transaction; and any one of its forwarded parts. */
struct part *part_find(const struct participant *participant, txn_id txn);
struct part *part_find_forwarded(const struct participant *participant, txn_id txn);

/* Takes it out of everything. Its versions must have been committed or rolled back. */
void part_free(struct part *part);

/* For the scheduler. Each takes note in the part, and makes it runnable. */
struct scheduler_hooks part_hooks(void);

/* Counts a wait for a lock, which one of those hooks will end. */
void part_begin_lock_wait(struct part *part);

static inline struct part *part_of(struct dep_vertex *vertex)
{
    return CONTAINER_OF(vertex, struct part, vertex);
}

static inline bool part_is_active(const struct part *part)
{
    return part->stage < STAGE_UNLOGGED;
}

/* Whether a child's record may go into the log. */
static inline bool part_is_logged(const struct part *part)
{
    return part->stage >= STAGE_FLUSHING;
}

/* Whether it has finished, in a transaction that needs the coordinator's decision. Its record may
 * not be durable yet. */
static inline bool part_is_prepared(const struct part *part)
{
    return !part_is_active(part) && part->mode == FINISH_PREPARE;
}

static inline bool part_has_writes(const struct part *part)
{
    return part->flushall || part->version_count;
}

/* Whether its writes may have to wait for the coordinator, for its own sake or an ancestor's. */
bool part_is_in_doubt(const struct part *part);

bool part_has_father_in_doubt(const struct part *part);

/* The part has read or overwritten what `writer` wrote, which is NULL if that is committed. This
 * adds the arc; but if the arc would close a cycle, the part becomes a victim instead. */
void part_build_on(struct part *part, struct part *writer);
bool part_would_build_on_doubt(const struct part *part, const struct part *writer);

/* Tells the owner that this node has given up on `txn`. */
void part_send_failed(struct participant *participant, txn_id txn, enum cause cause,
                      const char *why);
