#include "cli/bench/workload.h"

#include <math.h>

#include "common/util/memory.h"

#define ZIPF_EXPONENT 0.99
#define OVERDRAFT INT64_C(1000000000000)

enum {
    LARGEST_AMOUNT = 100,
    ZIPF_OVERDRAFT_PERCENT = 10,
};

void workload_init(struct bench_workload *workload, const struct workload_plan *plan)
{
    *workload =
        (struct bench_workload){*plan, .balances = memory_zeroed(plan->accounts * sizeof(int64_t))};
    memcpy(workload->random_key.bytes, &plan->seed, sizeof plan->seed);
    if (plan->pattern != WORKLOAD_ZIPF)
        return;

    uint32_t count = plan->accounts / plan->shards;
    workload->zipf = memory_alloc(count * sizeof(double));
    double sum = 0;
    for (uint32_t i = 0; i < count; i++)
        workload->zipf[i] = sum += pow(i + 1, -ZIPF_EXPONENT);
}

void workload_free(struct bench_workload *workload)
{
    free(workload->balances);
    free(workload->zipf);
}

/* Random numbers are the hashes of a counter, keyed with the seed. */
static uint32_t draw_below(struct bench_workload *workload, uint32_t limit)
{
    workload->draws++;
    struct slice counter = {(const char *)&workload->draws, sizeof workload->draws};
    return (uint32_t)(hash_bytes(&workload->random_key, counter) % limit);
}

static uint32_t draw_account(struct bench_workload *workload)
{
    const struct workload_plan *plan = &workload->plan;
    if (plan->pattern != WORKLOAD_ZIPF)
        return draw_below(workload, plan->accounts);

    uint32_t low = 0;
    uint32_t high = plan->accounts / plan->shards - 1;
    double point = draw_below(workload, UINT32_MAX) * 0x1p-32 * workload->zipf[high];
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (workload->zipf[middle] <= point)
            low = middle + 1;
        else
            high = middle;
    }
    return low * plan->shards + draw_below(workload, plan->shards);
}

static bool are_apart(const struct workload_plan *plan, uint32_t a, uint32_t b)
{
    return plan->shards == 1 ? a != b : a % plan->shards != b % plan->shards;
}

struct transfer workload_next(struct bench_workload *workload)
{
    const struct workload_plan *plan = &workload->plan;
    uint32_t pair[2] = {plan->pattern == WORKLOAD_HOT ? plan->hot_account : draw_account(workload)};
    do
        pair[1] = draw_account(workload);
    while (!are_apart(plan, pair[0], pair[1]));

    /* Money flows both ways, or a hot account would soon be empty. */
    uint32_t payer = draw_below(workload, 2);
    bool overdraws =
        plan->pattern == WORKLOAD_ZIPF && draw_below(workload, 100) < ZIPF_OVERDRAFT_PERCENT;
    return (struct transfer){
        .number = ++workload->transfers,
        .source = pair[payer],
        .target = pair[1 - payer],
        .amount = overdraws ? OVERDRAFT : 1 + draw_below(workload, LARGEST_AMOUNT),
        .overdraws = overdraws,
    };
}

void workload_apply(struct bench_workload *workload, const struct transfer *transfer)
{
    workload->balances[transfer->source] -= transfer->amount;
    workload->balances[transfer->target] += transfer->amount;
}
