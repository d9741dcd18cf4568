/* What an owner keeps of one transaction, and the ways in which that ends. owner.h shows how a
 * transaction moves through its phases. */
#pragma once

#include "common/util/list.h"
#include "common/util/map.h"
#include "node/owner/request.h"
#include "node/owner/txn_stats.h"
#include "node/schedule/txn_schedule.h"

enum txn_phase {
    TXN_OPEN,      /* interactive, and between requests */
    TXN_PARKED,    /* its request waits to be admitted */
    TXN_VISITING,  /* interactive, and awaits [visit-result] */
    TXN_FINISHING, /* awaits [ready] from every participant, and its resources */
    TXN_BLOCKED,   /* under `ok-rule = paper`: waits until all of Before has committed */
    TXN_OK_SENT,
    TXN_COMMITTED, /* it has no id any more, but its reply waits for its resources */
    TXN_ENDED,
};

/* A planned transaction that has lost a node runs again after a pause, which doubles. A new epoch
 * ends the pause. If none comes, the transaction fails after all. */
struct failover_wait {
    micros paused; /* in all */
    micros until;
};

struct txn {
    struct owner *owner;
    txn_id id; /* 0 until it first leaves this node */
    uint64_t age;
    enum txn_phase phase;
    bool no_dirty_reads; /* see struct visit */
    struct txn_schedule schedule;
    struct txn_stats stats;
    txn_listener *listener; /* NULL once released */
    void *context;

    /* The request in hand, which lives in `arena`. An interactive transaction has no program. */
    struct slice program;
    struct access_list accesses;
    struct visit_options options;
    struct write_set writes;
    void *joining; /* the resource of a request_join, or NULL */
    bool refused;  /* by one node, so the others are taking back their locks */
    struct partial_rollback partial_rollback;
    struct arena arena;

    node_set route;   /* the participants, with those that the request in hand will add */
    node_set visited; /* interactive: those that have a part */
    node_set awaited; /* those that have yet to answer the request in hand */
    bool may_write;

    /* In a cluster with copies. */
    uint64_t epoch;    /* the one that it lives in, from when it is first sent; or 0 */
    range_set ranges;  /* that it has used */
    node_set homes;    /* the members that keep those */
    int64_t votes_due; /* below 0 while votes are ahead of the [ready]s that announce them */
    uint64_t round;    /* its read round, or 0 */
    node_set unconfirmed;
    struct failover_wait failover;

    /* From the participants' [ready]s. */
    struct txn_list before;
    size_t before_capacity;
    struct slice reply;

    /* See resource_manager.h. The second is set at the last statement. */
    struct list resources;
    size_t unprepared_resources;

    struct map_link by_id;
    struct list_link in_all;
    struct list_link in_live;
    struct list_link in_queue;
};

/* `program` is copied. `age` is 0, or that of an earlier try. */
struct txn *txn_create(struct owner *owner, struct slice program, uint64_t age,
                       txn_listener *listener, void *context);
void txn_free(struct txn *txn);

/* While it has an id, txn_find finds it, and it holds back the low-water mark. */
void txn_give_id(struct txn *txn);
void txn_retire_id(struct txn *txn);
struct txn *txn_find(const struct owner *owner, txn_id id);

static inline bool txn_is_interactive(const struct txn *txn)
{
    return txn->program.size == 0;
}

/* Whether it does its work in several places. */
static inline bool txn_is_spread(const struct txn *txn)
{
    return node_set_count(txn->route) > 1 || txn->resources.count || txn->joining;
}

/* Whether only the coordinator could commit its writes. */
static inline bool txn_is_across(const struct txn *txn)
{
    return txn->epoch || txn_is_spread(txn);
}

static inline bool txn_has_reached_last_statement(const struct txn *txn)
{
    return txn->phase >= TXN_FINISHING;
}

/* The owner, the participants and their copies: its entries in the owner's In-Out arrays. */
node_set txn_parties(const struct txn *txn);

void txn_release_resources(struct txn *txn);

/* The three ends of a transaction. Each frees it, if it has been released. */

void txn_succeed(struct txn *txn, bool wrote);

/* Has the parts rolled back. Under CAUSE_RETRY, a planned transaction then runs again. */
void txn_fail(struct txn *txn, enum cause cause, struct slice why);

/* For an interactive transaction that was released before its last statement. */
void txn_roll_back(struct txn *txn);
