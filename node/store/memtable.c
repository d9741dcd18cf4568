#include "node/store/memtable.h"

static struct row *find(const struct memtable *memtable, struct slice key, uint64_t hash)
{
    struct map_link *link = map_find(&memtable->by_key, hash);
    for (; link; link = map_find_next(link)) {
        struct row *row = CONTAINER_OF(link, struct row, by_key);
        if (slice_equal(row->key, key))
            return row;
    }
    return NULL;
}

struct row *memtable_find(const struct memtable *memtable, struct slice key)
{
    return find(memtable, key, hash_bytes(memtable->hash_key, key));
}

/* For each level, the pointer that leads to the first row at or after `key`. */
static void locate(struct memtable *memtable, struct slice key, struct row **path[MEMTABLE_LEVELS])
{
    struct row **next = memtable->first;
    for (size_t level = MEMTABLE_LEVELS; level-- > 0;) {
        while (next[level] && slice_compare(next[level]->key, key) < 0)
            next = next[level]->next;
        path[level] = &next[level];
    }
}

struct row *memtable_obtain(struct memtable *memtable, struct slice key)
{
    uint64_t hash = hash_bytes(memtable->hash_key, key);
    struct row *row = find(memtable, key, hash);
    if (row)
        return row;

    /* The hash's leading zeros choose the height, so a quarter of the rows of each level reach the
     * next. The map uses the low bits, which are independent of those. */
    size_t levels = 1 + (size_t)__builtin_clzll(hash | UINT64_C(1) << 33) / 2;
    row = memory_alloc(sizeof *row + levels * sizeof(struct row *) + key.size);
    *row = (struct row){.levels = levels};
    row->key = slice_copy_to(key, (char *)&row->next[levels]);
    map_insert(&memtable->by_key, &row->by_key, hash);

    struct row **path[MEMTABLE_LEVELS];
    locate(memtable, key, path);
    for (size_t level = 0; level < levels; level++) {
        row->next[level] = *path[level];
        *path[level] = row;
    }
    return row;
}

struct row *memtable_seek(struct memtable *memtable, struct slice key)
{
    struct row **path[MEMTABLE_LEVELS];
    locate(memtable, key, path);
    return *path[0];
}

static bool is_empty(const struct row *row)
{
    return !row->committed && !row->pending.count;
}

static void discard(struct memtable *memtable, struct row *row, struct row **path[MEMTABLE_LEVELS])
{
    for (size_t level = 0; level < row->levels; level++) {
        assert(*path[level] == row);
        *path[level] = row->next[level];
    }
    map_remove(&memtable->by_key, &row->by_key);
    free(row);
}

void memtable_tidy(struct memtable *memtable, struct row *row)
{
    if (!is_empty(row))
        return;
    struct row **path[MEMTABLE_LEVELS];
    locate(memtable, row->key, path);
    discard(memtable, row, path);
}

void memtable_tidy_all(struct memtable *memtable)
{
    struct row **path[MEMTABLE_LEVELS];
    for (size_t level = 0; level < MEMTABLE_LEVELS; level++)
        path[level] = &memtable->first[level];

    for (struct row *row = memtable->first[0], *next; row; row = next) {
        next = row->next[0];
        if (is_empty(row)) {
            discard(memtable, row, path);
            continue;
        }
        for (size_t level = 0; level < row->levels; level++)
            path[level] = &row->next[level];
    }
}
