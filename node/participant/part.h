/* A part: what a participant keeps of one transaction, from its first visit to its end.
 * Parts are the vertices of the dependency graph. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/map.h"
#include "node/participant/graph.h"
#include "node/runtime/stats.h"
#include "node/schedule/scheduler.h"
#include "node/store/store.h"

enum stage {
    /* Active. */
    STAGE_ARRIVED, /* a visit that has not asked for its locks */
    STAGE_LOCKING,
    STAGE_LOCKED,  /* a visit that has its locks, and has not been answered */
    STAGE_VISITED, /* awaits another visit, or its finish */

    /* Partially committed. */
    STAGE_UNLOGGED, /* behind a father that is not in the log, having unlocked early */
    STAGE_FLUSHING,
    STAGE_FLUSHED,
};

/* How far a KEYS or a RANGE has got; it takes several turns on a large node. */
struct key_scan {
    size_t access;
    struct buffer next_key;
    struct buffer found;
    uint64_t taken;     /* RANGE: the keys in `found` that count towards its limit */
    bool held_up;       /* it has come to a key that it must wait for */
    size_t handed_over; /* bytes, by the visit's earlier accesses */
};

struct part {
    txn_id txn;
    struct node *node;
    enum stage stage;
    struct dep_vertex vertex;
    struct sched_txn *sched_txn; /* NULL after a restart */
    enum scheduler_kind scheduler;
    struct stamped *stamped; /* NULL unless timestamps order it */
    struct participant_stats stats;
    struct arena arena;

    /* Its entries in the In-Out arrays: In-Out[N] is the parts with N here. That is the owner and
     * every participant, not only the neighbours on the route. */
    node_set in_out;
    bool migrating;                           /* known in advance, and across nodes */
    const char *victim;                       /* why it must be rolled back, if it must */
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

    /* From the finish on. */
    enum finish_mode mode;
    bool flushall;
    size_t unlogged_fathers;
    struct slice reply;
    bool owes_answer;
    log_index needs_durable;

    /* Its undecided cross-node ancestors here, and the stable mark at which they were so. */
    struct txn_list before;
    struct batch_id pinned_at;

    struct map_link by_txn;
    struct list_link in_all;
    struct list_link in_logged;
    struct list_link in_pinning;
    struct list_link in_queue;
};

struct parts {
    struct map by_txn;
    struct list all;
    struct list logged;  /* in log order */
    struct list pinning; /* with a Before that the coordinator may look up, oldest first */
    size_t in_doubt;
    struct part *flushall; /* with an undecided wipe, which nothing may build on */

    /* A part is in at most one of these. */
    struct list runnable;
    struct list parked;   /* tried again in every turn */
    struct list scanning; /* goes on in the next turn */
    struct list flushing; /* in the order of `needs_durable` */
};

struct part *part_create(struct node *node, txn_id txn);
struct part *part_find(const struct node *node, txn_id txn);

/* Takes it out of everything. Its versions must have been committed or rolled back. */
void part_free(struct node *node, struct part *part);
void part_free_all(struct node *node);

/* For the scheduler, whose tickets have parts as their context. */
struct scheduler_hooks part_hooks(void);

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

/* Whether only the coordinator, or a cascade, can end it. */
static inline bool part_is_prepared(const struct part *part)
{
    return !part_is_active(part) && part->mode == FINISH_PREPARE;
}

static inline bool part_has_writes(const struct part *part)
{
    return part->flushall || part->version_count;
}

/* Whether its writes may wait for the coordinator, on its own account or an ancestor's. */
bool part_is_in_doubt(const struct part *part);

/* Whether that holds for one of its fathers. */
bool part_rests_on_doubt(const struct part *part);

/* The part has read what `writer` wrote, which is NULL if that is committed. If the writer descends
 * from it, it becomes a victim instead. */
void part_build_on(struct part *part, struct part *writer);
bool part_would_build_on_doubt(const struct part *part, const struct part *writer);

/* The coordinator must keep the decisions after this, or it could not grant this node's OKs. */
struct batch_id part_oldest_pin(const struct node *node);

/* Tells the owner that this node has given up on `txn`. */
void part_send_failed(struct node *node, txn_id txn, enum cause cause, const char *why);
