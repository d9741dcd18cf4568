#include "sim/world/memory_store.h"

#include <assert.h>

#include "common/util/memory.h"

static const struct stored_checkpoint *visible_of(struct checkpoint_store *reader)
{
    return &CONTAINER_OF(reader, struct memory_store, reader)->visible;
}

/* The place of the first entry that is not before `key`. */
static size_t seek(const struct stored_checkpoint *stored, struct slice key)
{
    size_t low = 0;
    for (size_t high = stored->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (slice_compare(stored->entries[middle].key, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool get(struct checkpoint_store *reader, struct slice key, struct slice *value)
{
    const struct stored_checkpoint *stored = visible_of(reader);
    size_t place = seek(stored, key);
    if (place == stored->count || !slice_equal(stored->entries[place].key, key))
        return false;
    *value = stored->entries[place].value;
    return true;
}

static void walk(struct checkpoint_store *reader, struct slice first,
                 checkpoint_store_visitor *visit, void *context)
{
    const struct stored_checkpoint *stored = visible_of(reader);
    for (size_t i = seek(stored, first); i < stored->count; i++) {
        if (!visit(context, stored->entries[i].key, stored->entries[i].value))
            return;
    }
}

static struct checkpoint_store *pin(struct checkpoint_store *reader)
{
    const struct stored_checkpoint *visible = visible_of(reader);
    struct memory_store *copy = memory_alloc(sizeof *copy);
    memory_store_init(copy);
    struct write_set entries = {.items = visible->entries, .count = visible->count};
    copy->visible.entries = access_copy_writes(entries, &copy->visible.arena).items;
    copy->visible.count = entries.count;
    return &copy->reader;
}

static void release(struct checkpoint_store *pinned)
{
    struct memory_store *copy = CONTAINER_OF(pinned, struct memory_store, reader);
    memory_store_free(copy);
    free(copy);
}

void memory_store_init(struct memory_store *memory)
{
    *memory = (struct memory_store){.reader = {get, walk, pin, release}};
}

void memory_store_free(struct memory_store *memory)
{
    arena_free(&memory->visible.arena);
    arena_free(&memory->newer.arena);
}

static void add_entry(struct stored_checkpoint *stored, const struct write *entry)
{
    assert(stored->count == 0 ||
           slice_compare(stored->entries[stored->count - 1].key, entry->key) < 0);
    stored->entries[stored->count++] = (struct write){
        .key = arena_copy_slice(&stored->arena, entry->key),
        .value = arena_copy_slice(&stored->arena, entry->value),
    };
}

/* Copies the old entries from `*next` up to `end`, but for those that a FLUSHALL removes. */
static void keep_entries(struct memory_store *memory, size_t *next, size_t end, bool flushall)
{
    for (; *next < end; ++*next) {
        const struct write *entry = &memory->visible.entries[*next];
        if (!flushall || entry->key.data[0] != SPACE_DATA)
            add_entry(&memory->newer, entry);
    }
}

void memory_store_write(struct memory_store *memory, const struct checkpoint *checkpoint)
{
    const struct stored_checkpoint *old = &memory->visible;
    struct stored_checkpoint *newer = &memory->newer;
    struct write_set writes = checkpoint->writes;
    assert(newer->index == 0 && checkpoint->index > 0 && checkpoint->index >= old->index);

    newer->index = checkpoint->index;
    newer->state = arena_copy_slice(&newer->arena, checkpoint->state);
    newer->entries =
        arena_alloc(&newer->arena, (old->count + writes.count) * sizeof *newer->entries);
    size_t next = 0;
    for (size_t i = 0; i < writes.count; i++) {
        const struct write *write = &writes.items[i];
        keep_entries(memory, &next, seek(old, write->key), writes.flushall);
        if (next < old->count && slice_equal(old->entries[next].key, write->key))
            next++;
        if (!write->deleted)
            add_entry(newer, write);
    }
    keep_entries(memory, &next, old->count, writes.flushall);
}

void memory_store_advance(struct memory_store *memory)
{
    if (memory->newer.index == 0)
        return;
    arena_free(&memory->visible.arena);
    memory->visible = memory->newer;
    memory->newer = (struct stored_checkpoint){0};
}

void memory_store_copy(struct memory_store *copy, const struct memory_store *original)
{
    const struct stored_checkpoint *from =
        original->newer.index ? &original->newer : &original->visible;
    struct stored_checkpoint *to = &copy->visible;
    assert(to->index == 0);
    struct write_set entries = {.items = from->entries, .count = from->count};
    to->entries = access_copy_writes(entries, &to->arena).items;
    to->count = from->count;
    to->index = from->index;
    to->state = arena_copy_slice(&to->arena, from->state);
}
