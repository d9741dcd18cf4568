/* Multiple granularity: which locks an access needs.
 *
 * Above a key lie the node, and each prefix of the key that ends in ':'. If its keyspace has a
 * graph, the groups of its ancestors there lie above it too. A reader takes IS on all the prefixes
 * and along one path of the graph; a writer takes IX on every granule above.
 *
 * A request takes each granule once, in the weakest mode that covers all that its accesses need
 * there, and in one order: the node, prefixes, groups from the top down, keys, tokens. So planned
 * transactions never convert a lock, and never deadlock with each other. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"
#include "node/schedule/locking/lock_table.h"

/* A prefix with more colons than this is covered by a lock on the shorter one that has this many.
 * That bounds the number of locks for a key. */
#define GRANULES_DEEPEST_PREFIX 8

struct lock_step {
    struct granule granule;
    uint32_t rank; /* of a group */
    enum lock_mode mode;
};

struct lock_steps {
    struct lock_step *items;
    size_t count;
};

/* Working space. Set the first two fields and zero the rest. */
struct granules {
    const struct settings *settings;
    const struct lock_table *table;

    struct lock_steps steps;
    size_t capacity;

    /* For walks in a graph. */
    const struct key_graph *graph;
    uint32_t vertex_capacity;
    uint64_t walk_number;
    struct granules_mark *marks;
    uint32_t *pending;
    uint32_t pending_count;
};

void granules_free(struct granules *granules);

/* Under 2pl, a user's name that ends in a colon is a prefix. */
bool granules_is_prefix(const struct settings *settings, struct slice name);

/* What a user's name stands for. The result points into `name`. */
struct granule granules_named(const struct settings *settings, struct slice name);

/* The ranges at whose primaries that granule must be locked. */
range_set granules_ranges(const struct settings *settings, struct slice name);

/* The locks to take, in order. They last until the next call, and point into `accesses`. */
struct lock_steps granules_plan(struct granules *granules, const struct locker *locker,
                                struct access_list accesses);

/* Whether the locks that it holds give it the right to `access`, if only by implication. */
bool granules_allow(struct granules *granules, const struct locker *locker,
                    const struct access *access);

/* A group, and every group and key below it, without modes. They last until the next call. */
struct lock_steps granules_below(struct granules *granules, struct granule group);

/* The *stem* of a granule: the text whose prefixes lie above it. That of a group is its keyspace's
 * prefix, that of a token is empty, and that of any other is its own name. */
struct slice granules_stem(const struct settings *settings, struct granule granule);
