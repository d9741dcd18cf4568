/* Seeded random numbers (SplitMix64): the same on every machine, and good for no secret. */
#pragma once

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Any state is a good seed. */
struct random {
    uint64_t state;
};

static inline uint64_t random_next(struct random *random)
{
    uint64_t mixed = random->state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ (mixed >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ (mixed >> 27)) * UINT64_C(0x94d049bb133111eb);
    return mixed ^ (mixed >> 31);
}

static inline uint64_t random_below(struct random *random, uint64_t bound)
{
    assert(bound > 0);
    return random_next(random) % bound;
}

/* Both ends are included. */
static inline uint64_t random_between(struct random *random, uint64_t low, uint64_t high)
{
    return low + random_below(random, high - low + 1);
}

static inline bool random_percent(struct random *random, unsigned percent)
{
    return random_below(random, 100) < percent;
}

/* The number of one of the bits that are set. */
static inline unsigned random_member(struct random *random, uint64_t set)
{
    for (uint64_t skip = random_below(random, (uint64_t)__builtin_popcountll(set)); skip; skip--)
        set &= set - 1;
    return (unsigned)__builtin_ctzll(set);
}

/* An index, with a chance in proportion to its weight. */
static inline size_t random_weighted(struct random *random, const unsigned *weights, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += weights[i];
    size_t index = 0;
    for (uint64_t point = random_below(random, total); point >= weights[index]; index++)
        point -= weights[index];
    return index;
}

/* A stream of its own, so that one user's draws do not shift another's. */
static inline struct random random_fork(struct random *random)
{
    return (struct random){random_next(random)};
}
