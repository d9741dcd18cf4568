/* Hashes for maps. */
#pragma once

#include <stdint.h>

#include "common/util/slice.h"

/* A secret that keeps clients from choosing keys that collide. */
struct hash_key {
    unsigned char bytes[16];
};

uint64_t hash_bytes(const struct hash_key *key, struct slice bytes);

/* No two numbers have the same hash, so a map keyed by numbers need not compare keys. */
static inline uint64_t hash_number(uint64_t number)
{
    number *= UINT64_C(0x9e3779b97f4a7c15);
    return number ^ (number >> 32);
}
