/* The names of nodes, ranges, transactions and batches. */
#pragma once

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_NODES 64

/* Counts from 0: node 0 is "n1". */
typedef uint8_t node_id;

/* One bit for each node. */
typedef uint64_t node_set;

static inline node_set node_set_of(node_id node)
{
    assert(node < MAX_NODES);
    return (node_set)1 << node;
}

/* The first `count` nodes. */
static inline node_set node_set_all(unsigned count)
{
    return count == MAX_NODES ? ~(node_set)0 : ((node_set)1 << count) - 1;
}

static inline bool node_set_has(node_set set, node_id node)
{
    return (set >> node) & 1;
}

static inline unsigned node_set_count(node_set set)
{
    return (unsigned)__builtin_popcountll(set);
}

/* The lowest node of `set`, or MAX_NODES if it is empty. */
static inline node_id node_set_first(node_set set)
{
    return set ? (node_id)__builtin_ctzll(set) : MAX_NODES;
}

/* The highest node of `set`, which is not empty. */
static inline node_id node_set_last(node_set set)
{
    return (node_id)(MAX_NODES - 1 - __builtin_clzll(set));
}

/* The lowest node of `set` above `node`, or MAX_NODES if there is none. */
static inline node_id node_set_next(node_set set, node_id node)
{
    return node_set_first(set & ~node_set_all(node + 1U));
}

#define NODE_SET_EACH(node, set)                                                                   \
    for (node_id node = node_set_first(set); (node) < MAX_NODES; (node) = node_set_next(set, node))

/* A range is a share of the keys, which is kept and served as a whole. See ranges.h. */
#define MAX_RANGES 64

typedef uint8_t range_id;

/* One bit for each range. */
typedef uint64_t range_set;

static inline range_set range_set_of(range_id range)
{
    assert(range < MAX_RANGES);
    return (range_set)1 << range;
}

/* The first `count` ranges. */
static inline range_set range_set_all(unsigned count)
{
    return count == MAX_RANGES ? ~(range_set)0 : ((range_set)1 << count) - 1;
}

static inline bool range_set_has(range_set set, range_id range)
{
    return (set >> range) & 1;
}

static inline unsigned range_set_count(range_set set)
{
    return (unsigned)__builtin_popcountll(set);
}

/* The lowest range of `set`, or MAX_RANGES if it is empty. */
static inline range_id range_set_first(range_set set)
{
    return set ? (range_id)__builtin_ctzll(set) : MAX_RANGES;
}

#define RANGE_SET_EACH(range, set)                                                                 \
    for (range_id range = range_set_first(set); (range) < MAX_RANGES;                              \
         (range) = range_set_first((set) & ~range_set_all((range) + 1U)))

/* (owner, incarnation, sequence), so that the ids of one owner rise for ever. Never 0. */
typedef uint64_t txn_id;

#define TXN_SEQUENCE_BITS 32
#define TXN_INCARNATION_BITS 26

static inline txn_id txn_id_make(node_id owner, uint64_t incarnation, uint64_t sequence)
{
    return ((txn_id)owner << TXN_INCARNATION_BITS | incarnation) << TXN_SEQUENCE_BITS | sequence;
}

static inline node_id txn_id_owner(txn_id id)
{
    return (node_id)(id >> (TXN_INCARNATION_BITS + TXN_SEQUENCE_BITS));
}

static inline uint64_t txn_id_incarnation(txn_id id)
{
    return (id >> TXN_SEQUENCE_BITS) & ((UINT64_C(1) << TXN_INCARNATION_BITS) - 1);
}

static inline uint64_t txn_id_sequence(txn_id id)
{
    return id & ((UINT64_C(1) << TXN_SEQUENCE_BITS) - 1);
}

struct txn_list {
    txn_id *ids;
    size_t count;
};

/* Sorts the list in place, and returns it without repeats. */
struct txn_list txn_list_unique(struct txn_list list);

/* `list` is in rising order. */
bool txn_list_has(struct txn_list list, txn_id id);

/* The number of a batch of decisions. Batch 0 of an epoch is its [new-coor]. */
struct batch_id {
    uint64_t epoch;
    uint64_t sequence;
};

static inline bool batch_id_before(struct batch_id a, struct batch_id b)
{
    return a.epoch != b.epoch ? a.epoch < b.epoch : a.sequence < b.sequence;
}

static inline struct batch_id batch_id_earlier(struct batch_id a, struct batch_id b)
{
    return batch_id_before(a, b) ? a : b;
}

/* Names for people. Each result is a value, good for use as an argument: txn_id_name(id).text */

struct txn_name {
    char text[32];
};

struct node_set_name {
    char text[MAX_NODES * 4 + 1];
};

struct range_set_name {
    char text[MAX_RANGES * 3 + 1];
};

/* "n1.2.7": the seventh transaction of n1's second incarnation. */
struct txn_name txn_id_name(txn_id id);

/* "n1,n3" */
struct node_set_name node_set_name(node_set set);

/* "1,3". For people the ranges count from 1, as the nodes do. */
struct range_set_name range_set_name(range_set set);
