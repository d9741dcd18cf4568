#include "common/util/map.h"

#include <assert.h>

#include "common/util/memory.h"

enum {
    FEWEST_BUCKETS = 16,
    NEVER_SHRINK_BELOW = 1024,
};

static struct map_link **bucket_of(const struct map *map, uint64_t hash)
{
    return &map->buckets[hash & (map->bucket_count - 1)];
}

static void push(struct map *map, struct map_link *link)
{
    struct map_link **bucket = bucket_of(map, link->hash);
    link->next = *bucket;
    *bucket = link;
}

static void resize(struct map *map, size_t bucket_count)
{
    struct map old = *map;
    map->buckets = memory_zeroed(bucket_count * sizeof(struct map_link *));
    map->bucket_count = bucket_count;
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct map_link *link = old.buckets[i], *next; link; link = next) {
            next = link->next;
            push(map, link);
        }
    }
    free(old.buckets);
}

static struct map_link *first_with(struct map_link *link, uint64_t hash)
{
    while (link && link->hash != hash)
        link = link->next;
    return link;
}

void map_insert(struct map *map, struct map_link *link, uint64_t hash)
{
    /* At most half full, since each step along a chain of a large map misses the cache. */
    if (map->count >= map->bucket_count / 2)
        resize(map, map->bucket_count ? map->bucket_count * 2 : FEWEST_BUCKETS);
    link->hash = hash;
    push(map, link);
    map->count++;
}

void map_remove(struct map *map, struct map_link *link)
{
    struct map_link **place = bucket_of(map, link->hash);
    while (*place != link) {
        assert(*place);
        place = &(*place)->next;
    }
    *place = link->next;
    map->count--;
    if (map->bucket_count > NEVER_SHRINK_BELOW && map->count < map->bucket_count / 16)
        resize(map, map->bucket_count / 4);
}

struct map_link *map_find(const struct map *map, uint64_t hash)
{
    return map->count ? first_with(*bucket_of(map, hash), hash) : NULL;
}

struct map_link *map_find_next(const struct map_link *link)
{
    return first_with(link->next, link->hash);
}

void map_free(struct map *map)
{
    free(map->buckets);
    *map = (struct map){0};
}
