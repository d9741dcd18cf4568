#include "node/command/workspace.h"

#include "node/command/plan.h"

struct workspace_change {
    struct entry *entry; /* NULL for a wipe */
    bool loaded;         /* the entry did not exist */
    union {
        struct entry before;
        struct list written; /* before the wipe */
    };
};

static void note(struct workspace *workspace, const struct workspace_change *change)
{
    workspace->changes = memory_grow(workspace->changes, workspace->change_count,
                                     &workspace->change_capacity, sizeof *change);
    workspace->changes[workspace->change_count++] = *change;
}

static void note_change(struct workspace *workspace, struct entry *entry)
{
    if (workspace->keeps_changes)
        note(workspace, &(struct workspace_change){entry, .before = *entry});
}

static void hold(struct entry *entry, bool present, struct slice value)
{
    entry->present = present;
    entry->known = true;
    entry->value = value;
    entry->room = NULL;
    entry->capacity = 0;
    entry->stream = NULL;
}

static struct entry *find_hashed(struct workspace *workspace, struct slice key, uint64_t hash)
{
    for (struct map_link *link = map_find(&workspace->entries, hash); link;
         link = map_find_next(link)) {
        struct entry *entry = CONTAINER_OF(link, struct entry, by_key);
        if (!slice_equal(workspace_user_key(entry), key))
            continue;
        /* A wipe reaches an entry only here, so that many wipes do not cost many passes. */
        if (entry->wipes != workspace->wipes) {
            note_change(workspace, entry);
            entry->wipes = workspace->wipes;
            entry->in_written = (struct list_link){0};
            hold(entry, false, SLICE(""));
        }
        return entry;
    }
    return NULL;
}

struct entry *workspace_find(struct workspace *workspace, struct slice key)
{
    return find_hashed(workspace, key, hash_bytes(workspace->hash_key, key));
}

struct entry *workspace_entry(struct workspace *workspace, struct slice key)
{
    struct entry *entry = workspace_find(workspace, key);
    if (entry)
        return entry;
    workspace->unplanned = true;
    return arena_alloc(workspace->arena, sizeof *entry);
}

const struct access *workspace_answer(struct workspace *workspace, struct access question)
{
    static const struct access nothing;
    const struct access *answer = plan_find(workspace->latest, &question);
    workspace->unplanned |= !answer;
    return answer ? answer : &nothing;
}

static bool is_in_space(const struct access *access, enum space space)
{
    return access->kind == ACCESS_KEY && access->key.size && access->key.data[0] == (char)space;
}

static void hold_stream(struct workspace *workspace, struct entry *entry,
                        const struct pending_stream *pending_stream)
{
    hold(entry, true, SLICE(""));
    entry->stream = arena_copy(workspace->arena, pending_stream, sizeof *pending_stream);
}

static void load_key(struct workspace *workspace, const struct access *access)
{
    const struct key_answer *answer = &access->answer.key;
    struct slice key = slice_skip(access->key, 1);
    uint64_t hash = hash_bytes(workspace->hash_key, key);
    struct entry *entry = find_hashed(workspace, key, hash);
    if (!entry) {
        entry = arena_alloc(workspace->arena, sizeof *entry);
        entry->stored_key = access->key;
        entry->node = access->node;
        entry->stored = entry->present = answer->present;
        entry->watch_version = answer->watch_version;
        entry->known = !answer->present;
        entry->value.size = answer->present ? answer->size : 0;
        map_insert(&workspace->entries, &entry->by_key, hash);
        if (workspace->keeps_changes)
            note(workspace, &(struct workspace_change){entry, .loaded = true});
    } else {
        note_change(workspace, entry);
    }
    entry->writable |= (access->flags & ACCESS_WRITE) != 0;
    struct slice head = answer->value;
    if (!entry->known && answer->type == VALUE_STREAM)
        hold_stream(workspace, entry,
                    &(struct pending_stream){.head = stream_format_take_head(&head)});
    else if (!entry->known && (access->flags & ACCESS_VALUE))
        hold(entry, true, answer->value);
}

void workspace_load(struct workspace *workspace, struct access_list found)
{
    workspace->latest = found;
    workspace->bytes_read += access_bytes_read(found);
    for (size_t i = 0; i < found.count; i++) {
        const struct access *access = &found.items[i];
        if (is_in_space(access, SPACE_DATA))
            load_key(workspace, access);
        else if (is_in_space(access, SPACE_TOKEN))
            workspace->token = access;
    }
}

/* Confines a question to the stored entries that the transaction has left. False if none is. */
static bool lacks_entries(struct workspace *workspace, struct access *access)
{
    const struct entry *entry = workspace_find(workspace, stream_format_span(access->key).key);
    if (entry)
        access->entries.newest = entry->stream ? pending_stream_stored_length(entry->stream) : 0;
    return access->entries.newest > 0;
}

struct access_list workspace_lacks(struct workspace *workspace, struct access_list accesses)
{
    struct access_list lacking = {accesses.items, 0};
    for (size_t i = 0; i < accesses.count; i++) {
        struct access access = accesses.items[i];
        if (access.kind == ACCESS_ENTRIES && !lacks_entries(workspace, &access))
            continue;
        const struct entry *entry = is_in_space(&access, SPACE_DATA)
                                        ? workspace_find(workspace, slice_skip(access.key, 1))
                                        : NULL;
        if (entry && entry->known)
            access.flags &= (uint8_t)~ACCESS_VALUE;
        if (access.kind == ACCESS_RANGE && workspace->publications)
            access.range.extra =
                (uint32_t)workspace->written.count; /* these may have no locks of their own */
        if (!entry || workspace->publications || (access.flags & ACCESS_VALUE) ||
            ((access.flags & ACCESS_WRITE) && !entry->writable))
            lacking.items[lacking.count++] = access;
    }
    return lacking;
}

struct slice workspace_value(struct workspace *workspace, const struct entry *entry)
{
    workspace->unplanned |= !entry->known;
    return entry->known ? entry->value : SLICE("");
}

static void write_entry(struct workspace *workspace, struct entry *entry, bool present,
                        struct slice value)
{
    workspace->unplanned |= !entry->writable;
    note_change(workspace, entry);
    workspace->growth += present - entry->present;
    if (!entry->in_written.list) {
        list_append(&workspace->written, &entry->in_written);
        entry->indexed = false;
    }
    hold(entry, present, value);
}

void workspace_set(struct workspace *workspace, struct entry *entry, struct slice value)
{
    write_entry(workspace, entry, true, value);
}

void workspace_set_stream(struct workspace *workspace, struct entry *entry,
                          const struct pending_stream *pending_stream)
{
    write_entry(workspace, entry, true, SLICE(""));
    hold_stream(workspace, entry, pending_stream);
}

void workspace_delete(struct workspace *workspace, struct entry *entry)
{
    write_entry(workspace, entry, false, SLICE(""));
}

void workspace_append(struct workspace *workspace, struct entry *entry, struct slice tail)
{
    struct slice head = workspace_value(workspace, entry);
    size_t size = head.size + tail.size;
    char *room = entry->room;
    size_t capacity = entry->capacity;
    if (!room || size > capacity) {
        /* Most keys are appended to once, so only a second time earns spare room. */
        capacity = room ? size * 2 : size;
        room = arena_alloc(workspace->arena, capacity);
        slice_copy_to(head, room);
    }
    slice_copy_to(tail, room + head.size);
    workspace_set(workspace, entry, (struct slice){room, size});
    entry->room = room;
    entry->capacity = capacity;
}

void workspace_move(struct workspace *workspace, struct entry *from, struct entry *to)
{
    if (from == to)
        return;
    workspace_set(workspace, to, workspace_value(workspace, from));
    to->room = from->room;
    to->capacity = from->capacity;
    workspace_delete(workspace, from);
}

void workspace_flushall(struct workspace *workspace)
{
    if (workspace->keeps_changes)
        note(workspace, &(struct workspace_change){.written = workspace->written});
    workspace->written = (struct list){0};
    workspace->wipes++;
    workspace->growth = 0;
}

static int compare_writes(const void *left, const void *right)
{
    const struct write *a = left;
    const struct write *b = right;
    return a->node != b->node ? a->node - b->node : slice_compare(a->key, b->key);
}

static struct write write_of(const struct entry *entry, struct arena *arena)
{
    struct slice value = entry->stream ? pending_stream_encode(entry->stream, arena) : entry->value;
    return (struct write){entry->node, !entry->present, entry->stored_key, value,
                          workspace_type(entry)};
}

struct write_set workspace_writes(const struct workspace *workspace)
{
    size_t count = workspace->written.count + (workspace->token_value.size != 0);
    struct write *items = arena_alloc(workspace->arena, count * sizeof *items);
    struct write *next = items;
    LIST_EACH(entry, &workspace->written, struct entry, in_written)
        *next++ = write_of(entry, workspace->arena);
    if (workspace->token_value.size) {
        const struct access *token = workspace->token;
        *next =
            (struct write){token->node, false, token->key, workspace->token_value, VALUE_STRING};
    }
    qsort(items, count, sizeof *items, compare_writes);
    return (struct write_set){workspace->wipes != 0, items, count};
}

void workspace_publish(struct workspace *workspace, struct write_set writes)
{
    assert(!workspace->wipes && writes.count >= workspace->written.count);
    for (struct entry *entry;
         (entry = LIST_ITEM(list_pop(&workspace->written), struct entry, in_written));) {
        entry->stored = entry->present;
        if (entry->stream) {
            struct pending_stream pending_stream = *entry->stream;
            pending_stream.published = pending_stream.added_count;
            hold_stream(workspace, entry, &pending_stream);
        }
    }
    workspace->bytes_published += access_bytes_written(writes);
    workspace->publications++;
    workspace->change_count = 0;
}

const struct row *workspace_written_from(struct workspace *workspace, struct slice first)
{
    workspace->in_order.hash_key = workspace->hash_key;
    struct entry *entry = LIST_ITEM(workspace->written.last, struct entry, in_written);
    while (entry && !entry->indexed) {
        memtable_obtain(&workspace->in_order, workspace_user_key(entry));
        entry->indexed = true;
        entry = LIST_ITEM(entry->in_written.previous, struct entry, in_written);
    }
    return memtable_seek(&workspace->in_order, first);
}

struct workspace_point workspace_mark(struct workspace *workspace)
{
    workspace->keeps_changes = true;
    return (struct workspace_point){workspace->change_count, workspace->publications,
                                    workspace->growth};
}

/* Changes are undone newest first, so an entry's neighbours in `written` are again as they were. */
static void undo(struct workspace *workspace, const struct workspace_change *change)
{
    struct entry *entry = change->entry;
    if (!entry) {
        workspace->written = change->written;
        workspace->wipes--;
    } else if (change->loaded) {
        map_remove(&workspace->entries, &entry->by_key);
    } else {
        struct map_link by_key = entry->by_key;
        if (!change->before.in_written.list)
            list_remove(&entry->in_written);
        *entry = change->before;
        entry->by_key = by_key;
    }
}

bool workspace_roll_back(struct workspace *workspace, struct workspace_point point)
{
    if (point.publications != workspace->publications)
        return false;
    while (workspace->change_count > point.change_count)
        undo(workspace, &workspace->changes[--workspace->change_count]);
    workspace->growth = point.growth;
    return true;
}

void workspace_free(struct workspace *workspace)
{
    if (workspace->in_order.first[0])
        memtable_tidy_all(&workspace->in_order);
    map_free(&workspace->in_order.by_key);
    free(workspace->changes);
    map_free(&workspace->entries);
}
