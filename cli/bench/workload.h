/* A seeded sequence of transfers between accounts, and the balances that they must leave. Both
 * `troth bench` and the benchmarks' bench-load send it. Account i is on shard i % shards. */
#pragma once

#include "common/util/hash.h"

enum workload_pattern {
    WORKLOAD_UNIFORM,
    WORKLOAD_HOT,  /* every transfer touches the hot account */
    WORKLOAD_ZIPF, /* each shard's first accounts are the busiest, and some transfers overdraw */
};

struct workload_plan {
    enum workload_pattern pattern;
    uint32_t accounts; /* at least 2, and at least `shards`; for WORKLOAD_ZIPF, a multiple of it */
    uint32_t shards;
    uint32_t hot_account;
    uint64_t seed;
};

struct transfer {
    uint64_t number; /* from 1 */
    uint32_t source;
    uint32_t target;
    int64_t amount;
    bool overdraws; /* the amount is more than any account holds, so it must be declined */
};

struct bench_workload {
    struct workload_plan plan;
    int64_t *balances; /* by account; the caller fills in those that it starts from */

    struct hash_key random_key;
    uint64_t draws;
    uint64_t transfers;
    double *zipf; /* cumulative weights of a shard's accounts */
};

void workload_init(struct bench_workload *workload, const struct workload_plan *plan);
void workload_free(struct bench_workload *workload);

/* The two accounts are on different shards, unless there is only one. */
struct transfer workload_next(struct bench_workload *workload);

/* Enters a committed transfer in `balances`. */
void workload_apply(struct bench_workload *workload, const struct transfer *transfer);
