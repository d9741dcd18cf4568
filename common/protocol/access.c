#include "common/protocol/access.h"

#include "common/util/buffer.h"
#include "common/util/memory.h"

enum {
    ITEM_HEADER = 4
};

static bool is_before(const struct access *a, const struct access *b)
{
    return a->node != b->node ? a->node < b->node : a->range < b->range;
}

/* The accesses of one range are together and in order, so they move as one block. */
static void sort_blocks(struct access_list accesses, const struct ranges *ranges)
{
    struct access *old = memory_alloc(accesses.count * sizeof *old);
    memcpy(old, accesses.items, accesses.count * sizeof *old);
    struct access_list blocks[MAX_RANGES] = {0};
    for (size_t i = 0; i < accesses.count; i++) {
        if (blocks[old[i].range].count++ == 0)
            blocks[old[i].range].items = &old[i];
    }
    node_set route = access_route(accesses);
    range_set used = access_ranges(accesses);
    struct access *next = accesses.items;
    NODE_SET_EACH(node, route) {
        range_set here = used & ranges_led_by(ranges, node);
        RANGE_SET_EACH(range, here) {
            assert(blocks[range].items);
            memcpy(next, blocks[range].items, blocks[range].count * sizeof *next);
            next += blocks[range].count;
        }
    }
    free(old);
}

void access_assign_nodes(struct access_list accesses, const struct ranges *ranges)
{
    bool is_in_order = true;
    for (size_t i = 0; i < accesses.count; i++) {
        struct access *access = &accesses.items[i];
        access->node = ranges_primary(ranges, access->range);
        is_in_order &= i == 0 || !is_before(access, access - 1);
    }
    if (!is_in_order)
        sort_blocks(accesses, ranges);
}

node_set access_route(struct access_list accesses)
{
    node_set route = 0;
    for (size_t i = 0; i < accesses.count; i++)
        route |= node_set_of(accesses.items[i].node);
    return route;
}

range_set access_ranges(struct access_list accesses)
{
    range_set ranges = 0;
    for (size_t i = 0; i < accesses.count; i++)
        ranges |= range_set_of(accesses.items[i].range);
    return ranges;
}

range_set access_writable_ranges(struct access_list accesses)
{
    range_set ranges = 0;
    for (size_t i = 0; i < accesses.count; i++) {
        const struct access *access = &accesses.items[i];
        if ((access->flags & ACCESS_WRITE) || access->kind == ACCESS_FLUSHALL ||
            access->kind == ACCESS_OWN_KEYS)
            ranges |= range_set_of(access->range);
    }
    return ranges;
}

struct access_list access_at(struct access_list accesses, node_id node)
{
    struct access_list here = {0};
    for (size_t i = 0; i < accesses.count; i++) {
        if (accesses.items[i].node == node && here.count++ == 0)
            here.items = &accesses.items[i];
    }
    return here;
}

struct write_set access_writes_in(struct write_set writes, range_set ranges, struct arena *arena)
{
    struct write_set here = {.flushall = writes.flushall};
    size_t end = 0;
    for (size_t i = 0; i < writes.count; i++) {
        if (!range_set_has(ranges, writes.items[i].range))
            continue;
        if (here.count++ == 0)
            here.items = &writes.items[i];
        end = i + 1;
    }
    if (here.count == 0 || here.items + here.count == writes.items + end)
        return here;

    struct write *next = here.items = arena_alloc(arena, here.count * sizeof *next);
    for (size_t i = 0; i < end; i++) {
        if (range_set_has(ranges, writes.items[i].range))
            *next++ = writes.items[i];
    }
    return here;
}

struct slice *access_answer_bytes(struct access *access)
{
    union access_answer *answer = &access->answer;
    switch (access->kind) {
    case ACCESS_KEY:
        return &answer->key.value;
    case ACCESS_MATCH:
        return &answer->matches;
    case ACCESS_SCAN:
        return &answer->scan.keys;
    case ACCESS_RANGE:
        return &answer->pairs;
    case ACCESS_LOCKS:
        return &answer->locks;
    case ACCESS_ENTRIES:
        return &answer->entries.list;
    case ACCESS_RESTORE:
        return &answer->restore.leftovers;
    default:
        return NULL;
    }
}

size_t access_bytes_read(struct access_list accesses)
{
    size_t total = 0;
    for (size_t i = 0; i < accesses.count; i++) {
        const struct slice *bytes = access_answer_bytes(&accesses.items[i]);
        total += bytes ? bytes->size : 0;
    }
    return total;
}

size_t access_bytes_written(struct write_set writes)
{
    size_t total = 0;
    for (size_t i = 0; i < writes.count; i++)
        total += writes.items[i].key.size + writes.items[i].value.size;
    return total;
}

struct access_list access_copy(struct access_list accesses, struct arena *arena)
{
    struct access *items = arena_copy(arena, accesses.items, accesses.count * sizeof *items);
    for (size_t i = 0; i < accesses.count; i++) {
        items[i].key = arena_copy_slice(arena, items[i].key);
        struct slice *bytes = access_answer_bytes(&items[i]);
        if (bytes)
            *bytes = arena_copy_slice(arena, *bytes);
    }
    return (struct access_list){items, accesses.count};
}

struct write_set access_copy_writes(struct write_set writes, struct arena *arena)
{
    if (writes.count == 0)
        return (struct write_set){.flushall = writes.flushall};
    writes.items = arena_copy(arena, writes.items, writes.count * sizeof *writes.items);
    for (size_t i = 0; i < writes.count; i++) {
        writes.items[i].key = arena_copy_slice(arena, writes.items[i].key);
        writes.items[i].value = arena_copy_slice(arena, writes.items[i].value);
    }
    return writes;
}

void access_add_item(struct buffer *list, struct slice item)
{
    unsigned char header[ITEM_HEADER];
    for (size_t i = 0; i < ITEM_HEADER; i++)
        header[i] = (unsigned char)(item.size >> (8 * i));
    buffer_append(list, header, sizeof header);
    buffer_append_slice(list, item);
}

bool access_next_item(struct slice *list, struct slice *item)
{
    if (list->size < ITEM_HEADER)
        return false;
    size_t size = 0;
    for (size_t i = 0; i < ITEM_HEADER; i++)
        size |= (size_t)(unsigned char)list->data[i] << (8 * i);
    if (size > list->size - ITEM_HEADER)
        return false;
    *item = (struct slice){list->data + ITEM_HEADER, size};
    *list = slice_skip(*list, ITEM_HEADER + size);
    return true;
}
