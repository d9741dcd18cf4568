#include "common/protocol/access.h"

#include "common/util/buffer.h"

enum {
    ITEM_HEADER = 4
};

node_set access_route(struct access_list accesses)
{
    node_set route = 0;
    for (size_t i = 0; i < accesses.count; i++)
        route |= node_set_of(accesses.items[i].node);
    return route;
}

bool access_may_write(struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if ((accesses.items[i].flags & ACCESS_WRITE) || accesses.items[i].kind == ACCESS_FLUSHALL)
            return true;
    }
    return false;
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

struct write_set access_writes_at(struct write_set writes, node_id node)
{
    struct write_set here = {.flushall = writes.flushall};
    for (size_t i = 0; i < writes.count; i++) {
        if (writes.items[i].node == node && here.count++ == 0)
            here.items = &writes.items[i];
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
