#include "node/store/watches.h"

enum {
    MAX_WATCHES = 256 * 1024
};

/* Keys with the same hash share an entry. That too can only fail an EXEC that could have run. */
struct watch {
    struct map_link by_key;
    struct list_link by_age;
    uint64_t version;
    bool present;
};

static struct watch *find(const struct watches *watches, struct slice key)
{
    if (watches->by_key.count == 0)
        return NULL;
    struct map_link *link = map_find(&watches->by_key, hash_bytes(watches->hash_key, key));
    return link ? CONTAINER_OF(link, struct watch, by_key) : NULL;
}

static void drop(struct watches *watches, struct watch *watch)
{
    map_remove(&watches->by_key, &watch->by_key);
    list_remove(&watch->by_age);
    free(watch);
}

uint64_t watches_add(struct watches *watches, struct slice key, bool present)
{
    struct watch *watch = find(watches, key);
    if (!watch) {
        if (watches->by_age.count == MAX_WATCHES)
            drop(watches, CONTAINER_OF(list_pop(&watches->by_age), struct watch, by_age));
        watch = memory_zeroed(sizeof *watch);
        watch->version = (watches->last_version += 2) | 1;
        map_insert(&watches->by_key, &watch->by_key, hash_bytes(watches->hash_key, key));
    }
    watch->present |= present;
    list_move(&watches->by_age, &watch->by_age);
    return watch->version;
}

uint64_t watches_version(const struct watches *watches, struct slice key)
{
    const struct watch *watch = find(watches, key);
    return watch ? watch->version : 0;
}

void watches_touch(struct watches *watches, struct slice key)
{
    struct watch *watch = find(watches, key);
    if (watch)
        drop(watches, watch);
}

void watches_touch_present(struct watches *watches)
{
    LIST_EACH(watch, &watches->by_age, struct watch, by_age) {
        if (watch->present)
            drop(watches, watch);
    }
}

void watches_forget_all(struct watches *watches)
{
    LIST_EACH(watch, &watches->by_age, struct watch, by_age)
        drop(watches, watch);
    map_free(&watches->by_key);
}
