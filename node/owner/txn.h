/* What an owner keeps of one transaction, and the ways in which that ends. */
#pragma once

#include "common/util/list.h"
#include "common/util/map.h"
#include "node/owner/owner.h"
#include "node/runtime/stats.h"
#include "node/schedule/timestamp/mvcc_watermark.h"

enum txn_phase {
    TXN_OPEN,      /* interactive, and between requests */
    TXN_PARKED,    /* its request waits to be admitted */
    TXN_VISITING,  /* interactive, and awaits [found] */
    TXN_FINISHING, /* awaits [ready] from every participant and database */
    TXN_BLOCKED,   /* under `ok-rule = paper`: awaits an empty Before */
    TXN_OK_SENT,
    TXN_COMMITTED, /* and has no id any more, but its reply waits for its branches */
    TXN_ENDED,
};

struct txn {
    txn_id id; /* 0 until it first leaves this node; a rerun gets a new one */
    uint64_t age;
    bool no_dirty_reads; /* see struct visit */
    struct txn_timestamp timestamp;
    enum txn_phase phase;
    txn_listener *listener; /* NULL once released */
    void *context;
    struct txn_stats stats;

    /* The request in hand, which lives in `arena`. An interactive transaction has no program. */
    struct slice program;
    struct access_list accesses;
    struct visit_options terms;
    struct write_set writes;
    bool refused; /* by one node, so the others are taking back their locks */
    struct partial_rollback partial_rollback;
    struct arena arena;

    node_set route;   /* the participants, with those that the request in hand will add */
    node_set visited; /* interactive: those that have a part */
    node_set awaited;
    bool may_write; /* interactive: it has sent writes */

    struct txn_list before;
    size_t before_capacity;
    struct slice reply;

    struct list branches;
    struct database *enlisting; /* the request in hand, if that is for a branch */
    struct slice databases;     /* from the last statement on: as in its decision */
    size_t unconfirmed;         /* branches */

    struct map_link by_id;
    struct list_link in_all;
    struct list_link in_live;
    struct list_link in_queue;
};

struct txns {
    struct list all;
    struct list live; /* those with an id that have not ended, in order of id */
    struct map by_id;
    txn_id next_id;
    uint64_t last_age;

    /* A transaction is in at most one of these. The paper's PC set is the last two together. */
    struct list parked;
    struct list pc_set;
    struct list ok_set;
};

/* `age` is 0 for a new one. */
struct txn *txn_create(struct node *node, uint64_t age, txn_listener *listener, void *context);
void txn_give_id(struct node *node, struct txn *txn);
void txn_retire_id(struct node *node, struct txn *txn);
struct txn *txn_find(const struct node *node, txn_id id);
void txn_free_all(struct node *node);

/* Keeps new ages above a peer's. Otherwise the transactions of a node whose clock is behind would
 * all count as older, and could starve the peer's for as long as the clocks differ. */
void txn_hear_age(struct node *node, uint64_t last_age);

/* Every transaction of this node with a lower id has ended. */
txn_id txn_low_water(const struct node *node);

static inline bool txn_is_interactive(const struct txn *txn)
{
    return txn->program.size == 0;
}

static inline bool txn_is_across(const struct txn *txn)
{
    return node_set_count(txn->route) > 1 || txn->branches.count || txn->enlisting;
}

/* Its entries in the owner's In-Out arrays. */
node_set txn_parties(const struct node *node, const struct txn *txn);

/* Each of the following frees a transaction that has been released. */

void txn_succeed(struct node *node, struct txn *txn, bool wrote);

/* Has the parts rolled back. Under CAUSE_RETRY, one that is known in advance is then run again. */
void txn_fail(struct node *node, struct txn *txn, enum cause cause, struct slice why);

/* Fails a transaction for which no OK has been sent, because `lost` is down. */
void txn_lose_node(struct node *node, struct txn *txn, node_id lost);
