/* The price of choosing a transaction as the victim of a deadlock. */
#pragma once

#include <stdint.h>

/* The highest cost that BEGIN COST accepts. */
#define COST_MAX_STATED UINT64_C(1000000000)

/* Costs stop rising here. Ties go against the youngest, so the oldest transaction at this cost is
 * not chosen, and none starves. */
#define COST_CEILING (UINT64_C(1) << 32)

/* The cost after `times` restarts, or delays by a reordered queue. Each doubles it and adds one, so
 * a transaction that keeps losing soon costs more than its rivals, and stops being chosen. */
static inline uint64_t cost_raise(uint64_t cost, uint64_t times)
{
    for (; times && cost < COST_CEILING; times--)
        cost = 2 * cost + 1;
    return cost < COST_CEILING ? cost : COST_CEILING;
}
