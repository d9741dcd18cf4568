#include "cli/check/names.h"

#include <ctype.h>
#include <sodium.h>
#include <strings.h>

#include "common/util/memory.h"

struct entry {
    struct map_link link;
    uint32_t index;
};

static uint32_t index_at(struct map_link *link)
{
    return CONTAINER_OF(link, struct entry, link)->index;
}

static uint32_t insert(struct names *names, struct map *map, uint64_t hash, uint32_t index)
{
    struct entry *entry = arena_alloc(&names->arena, sizeof *entry);
    entry->index = index;
    map_insert(map, &entry->link, hash);
    return index;
}

void names_init(struct names *names)
{
    *names = (struct names){0};
    randombytes_buf(&names->key, sizeof names->key);
}

void names_free(struct names *names)
{
    map_free(&names->txns);
    map_free(&names->items);
    map_free(&names->folded_items);
    buffer_free(&names->folded);
    arena_free(&names->arena);
}

uint32_t names_txn(struct names *names, struct history *history, uint64_t number)
{
    uint64_t hash = hash_bytes(&names->key, (struct slice){(const char *)&number, sizeof number});
    for (struct map_link *link = map_find(&names->txns, hash); link; link = map_find_next(link)) {
        if (history->txns[index_at(link)].number == number)
            return index_at(link);
    }
    history->txns =
        memory_grow(history->txns, history->txn_count, &names->txn_capacity, sizeof *history->txns);
    history->txns[history->txn_count] = (struct history_txn){number, .end = HISTORY_NONE};
    return insert(names, &names->txns, hash, history->txn_count++);
}

static void look_for_case_clash(struct names *names, struct history *history, uint32_t item)
{
    struct slice name = history->items[item];
    char *folded = buffer_reserve(&names->folded, name.size);
    for (size_t i = 0; i < name.size; i++)
        folded[i] = (char)tolower((unsigned char)name.data[i]);
    uint64_t hash = hash_bytes(&names->key, (struct slice){folded, name.size});

    struct map *map = &names->folded_items;
    for (struct map_link *link = map_find(map, hash); link; link = map_find_next(link)) {
        struct slice other = history->items[index_at(link)];
        if (other.size == name.size && strncasecmp(other.data, name.data, name.size) == 0) {
            history->case_clash[0] = other;
            history->case_clash[1] = name;
            return;
        }
    }
    insert(names, map, hash, item);
}

uint32_t names_item(struct names *names, struct history *history, struct slice name)
{
    uint64_t hash = hash_bytes(&names->key, name);
    for (struct map_link *link = map_find(&names->items, hash); link; link = map_find_next(link)) {
        if (slice_equal(history->items[index_at(link)], name))
            return index_at(link);
    }
    history->items =
        memory_grow(history->items, history->item_count, &names->item_capacity, sizeof name);
    history->items[history->item_count] = name;
    if (history->case_clash[0].size == 0)
        look_for_case_clash(names, history, history->item_count);
    return insert(names, &names->items, hash, history->item_count++);
}
