/* Transfers between two accounts on different shards, and the balances that they must leave. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WORKLOAD_SHARDS 3

/* So much that no ordinary transfer is ever declined. */
#define WORKLOAD_OPENING_BALANCE 1000000000

enum workload_pattern {
    WORKLOAD_UNIFORM,
    WORKLOAD_HOT,
    WORKLOAD_ZIPF,
};

struct account {
    uint32_t shard;
    uint32_t number;
};

struct transfer {
    struct account payer;
    struct account payee;
    int64_t amount;
    bool overdraws; /* the system must decline it */
};

struct workload {
    enum workload_pattern pattern;
    uint32_t accounts; /* on each shard */
    uint32_t hot_shard;
    uint64_t random;

    double *zipf;      /* cumulative weights by account number */
    int64_t *balances; /* by workload_index; the caller fills in those that it starts from */
};

/* The caller has set the first four fields. */
void workload_open(struct workload *workload);
void workload_close(struct workload *workload);

static inline size_t workload_size(const struct workload *workload)
{
    return (size_t)WORKLOAD_SHARDS * workload->accounts;
}

static inline size_t workload_index(const struct workload *workload, struct account account)
{
    return (size_t)account.shard * workload->accounts + account.number;
}

static inline struct account workload_account(const struct workload *workload, size_t index)
{
    return (struct account){index / workload->accounts, index % workload->accounts};
}

struct transfer workload_next(struct workload *workload);

/* Enters a committed transfer in `balances`. */
void workload_apply(struct workload *workload, const struct transfer *transfer);
