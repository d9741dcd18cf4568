/* The most accessed keys of this node, over the last few seconds.
 *
 * A sample of the accesses goes into a space-saving table (Metwally, Agrawal and El Abbadi). The
 * sample thins as the load grows, to a few hundred a second; every other access costs a
 * subtraction. */
#pragma once

#include "common/protocol/access.h"
#include "common/util/clock.h"

#define HOT_KEYS_KEPT 64
#define HOT_KEY_BYTES 96

struct hot_key {
    uint64_t hash;   /* of all its bytes */
    uint64_t weight; /* its accesses, decayed */
    uint64_t error;  /* how much of `weight` it inherited from the key that it displaced */
    size_t size;
    char start[HOT_KEY_BYTES];
};

/* A zeroed table is ready for use. */
struct hot_keys {
    size_t skip;           /* accesses before the next sample */
    unsigned sample_shift; /* one access in 2^sample_shift is sampled */
    unsigned samples;      /* since the last decay or rise of `sample_shift` */
    uint64_t draws;
    micros decayed_at;
    struct hot_key table[HOT_KEYS_KEPT];
};

/* The slow path of hot_keys_note. */
void hot_keys_sample(struct hot_keys *keys, struct access_list accesses, micros now);

static inline void hot_keys_note(struct hot_keys *keys, struct access_list accesses, micros now)
{
    if (keys->skip >= accesses.count)
        keys->skip -= accesses.count;
    else
        hot_keys_sample(keys, accesses, now);
}

struct hot_rate {
    struct slice start; /* of the user's key; points into the table */
    size_t size;        /* of the whole key */
    double per_second;
};

/* Fills in up to `max_rates` rates, the highest first, and returns their number. It leaves out a
 * key that chance alone could have put into the sample. */
size_t hot_keys_rank(struct hot_keys *keys, micros now, struct hot_rate *rates, size_t max_rates);
