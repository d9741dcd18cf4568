#include "bench/load/workload.h"

#include <math.h>

#include "common/util/memory.h"

#define ZIPF_EXPONENT 0.99
#define OVERDRAFT (1000 * (int64_t)WORKLOAD_OPENING_BALANCE)

enum {
    LARGEST_AMOUNT = 100,
    ZIPF_OVERDRAFT_PERCENT = 10,
};

void workload_open(struct workload *workload)
{
    workload->balances = memory_zeroed(workload_size(workload) * sizeof(int64_t));
    workload->zipf = memory_alloc(workload->accounts * sizeof(double));
    double sum = 0;
    for (uint32_t i = 0; i < workload->accounts; i++)
        workload->zipf[i] = sum += pow(i + 1, -ZIPF_EXPONENT);
}

void workload_close(struct workload *workload)
{
    free(workload->balances);
    free(workload->zipf);
}

/* The high half of a linear congruential generator, with Knuth's constants. */
static uint32_t draw(struct workload *workload)
{
    workload->random = workload->random * 6364136223846793005U + 1442695040888963407U;
    return workload->random >> 32;
}

static uint32_t draw_below(struct workload *workload, uint32_t limit)
{
    return (uint64_t)draw(workload) * limit >> 32;
}

static uint32_t draw_number(struct workload *workload)
{
    if (workload->pattern != WORKLOAD_ZIPF)
        return draw_below(workload, workload->accounts);

    uint32_t low = 0;
    uint32_t high = workload->accounts - 1;
    double point = draw(workload) * 0x1p-32 * workload->zipf[high];
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (workload->zipf[middle] <= point)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct transfer workload_next(struct workload *workload)
{
    struct account one = {workload->hot_shard, 0};
    if (workload->pattern != WORKLOAD_HOT) {
        one.shard = draw_below(workload, WORKLOAD_SHARDS);
        one.number = draw_number(workload);
    }
    struct account other;
    other.shard = (one.shard + 1 + draw_below(workload, WORKLOAD_SHARDS - 1)) % WORKLOAD_SHARDS;
    other.number = draw_number(workload);

    bool pays = draw_below(workload, 2);
    bool overdraws =
        workload->pattern == WORKLOAD_ZIPF && draw_below(workload, 100) < ZIPF_OVERDRAFT_PERCENT;
    return (struct transfer){
        .payer = pays ? one : other,
        .payee = pays ? other : one,
        .amount = overdraws ? OVERDRAFT : 1 + draw_below(workload, LARGEST_AMOUNT),
        .overdraws = overdraws,
    };
}

void workload_apply(struct workload *workload, const struct transfer *transfer)
{
    workload->balances[workload_index(workload, transfer->payer)] -= transfer->amount;
    workload->balances[workload_index(workload, transfer->payee)] += transfer->amount;
}
