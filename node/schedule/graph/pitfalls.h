/* The rules of the pitfall and superpitfall protocols, for one transaction as its commands arrive.
 *
 *   1. The first lock may be on any vertex.
 *   2. A later one needs a guard of its vertex, and no vertex is locked twice.
 *   3. The transaction is two-phase on each pitfall: a connected set of vertices that it locks in
 *      S, with their neighbours that it locks in X.
 *   4. Under superpitfall, nothing is unlocked between the locks on a pitfall's roots, nor between
 *      those on its other vertices.
 *
 * Pitfalls grow with later locks, so an unlock is never wrong at the time. What is refused is the
 * lock that would make it so. The paper has no conversions: here a vertex that goes from S to X
 * stays in its pitfall as one in S, and the conversion counts as a lock there.
 *
 * The graph spans nodes, so this runs at the owner. It knows nothing of other transactions. */
#pragma once

#include "common/config/settings.h"
#include "common/deadlock/lock_mode.h"
#include "common/protocol/observer.h"
#include "common/util/arena.h"
#include "common/util/error.h"
#include "common/util/hash.h"
#include "common/util/map.h"

/* Checking a lock takes time in proportion to the arcs of its vertex, with one exception. If the
 * vertex has several arcs into a pitfall from before the last unlock, rule 4 examines that whole
 * pitfall, which may then have at most this many vertices. */
#define PITFALLS_MAX_WALKED 1024

struct pitfalls_vertices {
    struct pitfalls_vertex **items;
    size_t count;
    size_t capacity;
};

/* Set the first three fields and zero the rest. `keyspace` may change while nothing is locked. */
struct pitfalls {
    const struct keyspace *keyspace;
    const struct hash_key *hash_key;
    const struct observer *observer;

    struct map vertices;
    uint32_t unlocks;
    struct arena arena;

    /* How to undo each change, the oldest first. */
    struct pitfalls_change *changes;
    size_t change_count;
    size_t change_capacity;

    /* Working space. */
    struct pitfalls_vertices neighbours;
    struct pitfalls_vertices members;
    uint64_t walk;
};

/* Each either records the step, or changes nothing and names the rule in `error`. `mode` is S or
 * X; asking for what is already held changes nothing. Keys are copied. */
bool pitfalls_lock(struct pitfalls *pitfalls, struct slice key, enum lock_mode mode,
                   struct error *error);
bool pitfalls_unlock(struct pitfalls *pitfalls, struct slice key, struct error *error);

/* A point is 0 while nothing is locked. Rolling back must not pass an unlock. */
static inline size_t pitfalls_point(const struct pitfalls *pitfalls)
{
    return pitfalls->change_count;
}

void pitfalls_roll_back(struct pitfalls *pitfalls, size_t point);

struct pitfalls_name {
    char text[256];
};

/* The pitfall around a key that was locked in S: `{"a", "b"}`, in key order, and cut short. */
struct pitfalls_name pitfalls_name(struct pitfalls *pitfalls, struct slice key);

void pitfalls_free(struct pitfalls *pitfalls);
