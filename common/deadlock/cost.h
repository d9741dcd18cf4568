/* The price of choosing a transaction as the victim of a deadlock. */
#pragma once

#include <stdint.h>

/* The most that BEGIN COST may ask. */
#define COST_MOST_STATED UINT64_C(1000000000)

/* Among transactions that have risen to this, the oldest is never the victim. */
#define COST_CEILING (UINT64_C(1) << 32)

/* Each restart, and each time that others are let past, doubles the cost and adds one. So a
 * transaction soon outweighs any other that has not suffered as much, and nobody starves. */
static inline uint64_t cost_raise(uint64_t cost, uint64_t partial_rollbacks)
{
    for (; partial_rollbacks && cost < COST_CEILING; partial_rollbacks--)
        cost = 2 * cost + 1;
    return cost < COST_CEILING ? cost : COST_CEILING;
}
