/* An intrusive hash table. It stores only hashes, so the caller compares keys, and owns the items.
 * It cannot be iterated, so that no behaviour can depend on hash order. A zeroed map is empty and
 * ready for use. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct map_link {
    struct map_link *next;
    uint64_t hash;
};

struct map {
    struct map_link **buckets;
    size_t bucket_count; /* a power of two */
    size_t count;
};

void map_insert(struct map *map, struct map_link *link, uint64_t hash);
void map_remove(struct map *map, struct map_link *link);

/* A link with this hash, or NULL. */
struct map_link *map_find(const struct map *map, uint64_t hash);

/* Another link with the same hash as `link`, or NULL after the last. */
struct map_link *map_find_next(const struct map_link *link);

/* Releases the table, but not the items, leaving an empty map. */
void map_free(struct map *map);
