#include "node/command/workspace.h"

#include "node/command/plan.h"

struct workspace_change {
    struct workspace_key *key; /* NULL for a FLUSHALL */
    bool loaded;               /* the key was not in the workspace before */
    union {
        struct workspace_key before;
        struct list written; /* before the FLUSHALL */
    };
};

static void log_change(struct workspace *workspace, const struct workspace_change *change)
{
    workspace->changes = memory_grow(workspace->changes, workspace->change_count,
                                     &workspace->change_capacity, sizeof *change);
    workspace->changes[workspace->change_count++] = *change;
}

static void log_key(struct workspace *workspace, struct workspace_key *key)
{
    if (workspace->keeps_undo_log)
        log_change(workspace, &(struct workspace_change){key, .before = *key});
}

static void set_value(struct workspace_key *key, bool present, struct slice value)
{
    key->present = present;
    key->known = true;
    key->value = value;
    key->room = NULL;
    key->capacity = 0;
    key->stream = NULL;
}

static struct workspace_key *find_hashed(struct workspace *workspace, struct slice name,
                                         uint64_t hash)
{
    for (struct map_link *link = map_find(&workspace->keys, hash); link;
         link = map_find_next(link)) {
        struct workspace_key *key = CONTAINER_OF(link, struct workspace_key, by_key);
        if (!slice_equal(workspace_user_key(key), name))
            continue;
        /* FLUSHALL is applied to each key when that is next used, so it needs no pass over all. */
        if (key->flushalls != workspace->flushalls) {
            log_key(workspace, key);
            key->flushalls = workspace->flushalls;
            key->in_written = (struct list_link){0};
            set_value(key, false, SLICE(""));
        }
        return key;
    }
    return NULL;
}

struct workspace_key *workspace_find(struct workspace *workspace, struct slice name)
{
    return find_hashed(workspace, name, hash_bytes(workspace->hash_key, name));
}

struct workspace_key *workspace_get(struct workspace *workspace, struct slice name)
{
    struct workspace_key *key = workspace_find(workspace, name);
    if (key)
        return key;
    workspace->unplanned = true;
    return arena_alloc(workspace->arena, sizeof *key);
}

const struct access *workspace_find_answer(const struct workspace *workspace,
                                           struct access question)
{
    question.node = workspace->nodes[question.range];
    return plan_find(workspace->latest, &question);
}

const struct access *workspace_answer(struct workspace *workspace, struct access question)
{
    static const struct access nothing;
    const struct access *answer = workspace_find_answer(workspace, question);
    workspace->unplanned |= !answer;
    return answer ? answer : &nothing;
}

static bool is_in_space(const struct access *access, enum space space)
{
    return access->kind == ACCESS_KEY && access->key.size && access->key.data[0] == (char)space;
}

static void set_stream(struct workspace *workspace, struct workspace_key *key,
                       const struct pending_stream *stream)
{
    set_value(key, true, SLICE(""));
    key->stream = arena_copy(workspace->arena, stream, sizeof *stream);
}

static void load_key(struct workspace *workspace, const struct access *access)
{
    const struct key_answer *answer = &access->answer.key;
    struct slice name = slice_skip(access->key, 1);
    uint64_t hash = hash_bytes(workspace->hash_key, name);
    struct workspace_key *key = find_hashed(workspace, name, hash);
    if (!key) {
        key = arena_alloc(workspace->arena, sizeof *key);
        key->stored_key = access->key;
        key->range = access->range;
        key->stored = key->present = answer->present;
        key->watch_version = answer->watch_version;
        key->known = !answer->present;
        key->value.size = answer->present ? answer->size : 0;
        map_insert(&workspace->keys, &key->by_key, hash);
        if (workspace->keeps_undo_log)
            log_change(workspace, &(struct workspace_change){key, .loaded = true});
    } else {
        log_key(workspace, key);
    }
    key->writable |= (access->flags & ACCESS_WRITE) != 0;
    struct slice head = answer->value;
    if (!key->known && answer->type == VALUE_STREAM)
        set_stream(workspace, key,
                   &(struct pending_stream){.head = stream_format_take_head(&head)});
    else if (!key->known && (access->flags & ACCESS_VALUE))
        set_value(key, true, answer->value);
}

void workspace_load(struct workspace *workspace, struct access_list found)
{
    workspace->latest = found;
    workspace->bytes_read += access_bytes_read(found);
    for (size_t i = 0; i < found.count; i++) {
        const struct access *access = &found.items[i];
        workspace->nodes[access->range] = access->node;
        if (is_in_space(access, SPACE_DATA))
            load_key(workspace, access);
        else if (is_in_space(access, SPACE_TOKEN))
            workspace->token = access;
    }
}

/* Restricts an ACCESS_ENTRIES to the stored entries that the transaction has not trimmed. False if
 * there are none. */
static bool lacks_entries(struct workspace *workspace, struct access *access)
{
    const struct workspace_key *key =
        workspace_find(workspace, stream_format_span(access->key).key);
    if (key)
        access->entries.newest = key->stream ? pending_stream_stored_length(key->stream) : 0;
    return access->entries.newest > 0;
}

struct access_list workspace_missing_accesses(struct workspace *workspace,
                                              struct access_list accesses)
{
    struct access_list lacking = {accesses.items, 0};
    for (size_t i = 0; i < accesses.count; i++) {
        struct access access = accesses.items[i];
        if (access.kind == ACCESS_ENTRIES && !lacks_entries(workspace, &access))
            continue;
        const struct workspace_key *key = is_in_space(&access, SPACE_DATA)
                                              ? workspace_find(workspace, slice_skip(access.key, 1))
                                              : NULL;
        if (key && key->known)
            access.flags &= (uint8_t)~ACCESS_VALUE;
        /* Ask for one more key for each unpublished write, since each may delete a key that the
         * node returns. After a publication, the node cannot count those from its locks. */
        if (access.kind == ACCESS_RANGE && workspace->publications)
            access.pairs.extra = (uint32_t)workspace->written.count;
        if (!key || workspace->publications || (access.flags & ACCESS_VALUE) ||
            ((access.flags & ACCESS_WRITE) && !key->writable))
            lacking.items[lacking.count++] = access;
    }
    return lacking;
}

struct slice workspace_value(struct workspace *workspace, const struct workspace_key *key)
{
    workspace->unplanned |= !key->known;
    return key->known ? key->value : SLICE("");
}

static void write_key(struct workspace *workspace, struct workspace_key *key, bool present,
                      struct slice value)
{
    workspace->unplanned |= !key->writable;
    log_key(workspace, key);
    workspace->growth += present - key->present;
    if (!key->in_written.list) {
        list_append(&workspace->written, &key->in_written);
        key->indexed = false;
    }
    set_value(key, present, value);
}

void workspace_set(struct workspace *workspace, struct workspace_key *key, struct slice value)
{
    write_key(workspace, key, true, value);
}

void workspace_set_stream(struct workspace *workspace, struct workspace_key *key,
                          const struct pending_stream *stream)
{
    write_key(workspace, key, true, SLICE(""));
    set_stream(workspace, key, stream);
}

void workspace_delete(struct workspace *workspace, struct workspace_key *key)
{
    write_key(workspace, key, false, SLICE(""));
}

void workspace_append(struct workspace *workspace, struct workspace_key *key, struct slice tail)
{
    struct slice head = workspace_value(workspace, key);
    size_t size = head.size + tail.size;
    char *room = key->room;
    size_t capacity = key->capacity;
    if (!room || size > capacity) {
        /* Most keys are appended to once, so spare room is added only from the second time on. */
        capacity = room ? size * 2 : size;
        room = arena_alloc(workspace->arena, capacity);
        slice_copy_to(head, room);
    }
    slice_copy_to(tail, room + head.size);
    workspace_set(workspace, key, (struct slice){room, size});
    key->room = room;
    key->capacity = capacity;
}

void workspace_move(struct workspace *workspace, struct workspace_key *from,
                    struct workspace_key *to)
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
    if (workspace->keeps_undo_log)
        log_change(workspace, &(struct workspace_change){.written = workspace->written});
    workspace->written = (struct list){0};
    workspace->flushalls++;
    workspace->growth = 0;
}

static int compare_writes(const void *left, const void *right)
{
    const struct write *a = left;
    const struct write *b = right;
    return a->range != b->range ? a->range - b->range : slice_compare(a->key, b->key);
}

static struct write write_of(const struct workspace_key *key, struct arena *arena)
{
    struct slice value = key->stream ? pending_stream_encode(key->stream, arena) : key->value;
    return (struct write){key->range, !key->present, key->stored_key, value, workspace_type(key)};
}

struct write_set workspace_writes(const struct workspace *workspace)
{
    size_t count = workspace->written.count + (workspace->token_value.size != 0);
    struct write *items = arena_alloc(workspace->arena, count * sizeof *items);
    struct write *next = items;
    LIST_EACH(key, &workspace->written, struct workspace_key, in_written)
        *next++ = write_of(key, workspace->arena);
    if (workspace->token_value.size) {
        const struct access *token = workspace->token;
        *next =
            (struct write){token->range, false, token->key, workspace->token_value, VALUE_STRING};
    }
    qsort(items, count, sizeof *items, compare_writes);
    return (struct write_set){workspace->flushalls != 0, items, count};
}

void workspace_publish(struct workspace *workspace, struct write_set writes)
{
    assert(!workspace->flushalls && writes.count >= workspace->written.count);
    for (struct workspace_key *key;
         (key = LIST_ITEM(list_pop(&workspace->written), struct workspace_key, in_written));) {
        key->stored = key->present;
        if (key->stream) {
            struct pending_stream stream = *key->stream;
            stream.published = stream.added_count;
            set_stream(workspace, key, &stream);
        }
    }
    workspace->bytes_published += access_bytes_written(writes);
    workspace->publications++;
    workspace->change_count = 0;
}

const struct row *workspace_written_from(struct workspace *workspace, struct slice first)
{
    workspace->in_order.hash_key = workspace->hash_key;
    struct workspace_key *key =
        LIST_ITEM(workspace->written.last, struct workspace_key, in_written);
    while (key && !key->indexed) {
        memtable_obtain(&workspace->in_order, workspace_user_key(key));
        key->indexed = true;
        key = LIST_ITEM(key->in_written.previous, struct workspace_key, in_written);
    }
    return memtable_seek(&workspace->in_order, first);
}

struct workspace_savepoint workspace_mark(struct workspace *workspace)
{
    workspace->keeps_undo_log = true;
    return (struct workspace_savepoint){workspace->change_count, workspace->publications,
                                        workspace->growth};
}

/* Changes are undone newest first, so a key's neighbours in `written` are again as they were. */
static void undo(struct workspace *workspace, const struct workspace_change *change)
{
    struct workspace_key *key = change->key;
    if (!key) {
        workspace->written = change->written;
        workspace->flushalls--;
    } else if (change->loaded) {
        map_remove(&workspace->keys, &key->by_key);
    } else {
        struct map_link by_key = key->by_key;
        if (!change->before.in_written.list)
            list_remove(&key->in_written);
        *key = change->before;
        key->by_key = by_key;
    }
}

bool workspace_roll_back(struct workspace *workspace, struct workspace_savepoint point)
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
    map_free(&workspace->keys);
}
