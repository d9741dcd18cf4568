#include "node/store/store.h"

#include "common/config/placement.h"
#include "common/protocol/stream_format.h"
#include "node/store/memtable.h"

enum {
    /* An estimate of the memory for its row, its version, and its entries in a checkpoint. */
    BYTES_OF_A_CHANGED_KEY = 320,
};

/* In the checkpoint store, the value of a data key starts with one of these. A version's `bytes`
 * are the key, this tag and the value, so that a checkpoint can use them without copying. */
static const char type_tags[VALUE_TYPES] = {[VALUE_STRING] = 's', [VALUE_STREAM] = 'x'};

struct version {
    struct row *row; /* NULL if it is obsolete, or is kept only for the checkpoint */
    struct list_link pending;
    struct part *writer;
    bool in_checkpoint;
    struct write write;
    char bytes[];
};

struct store {
    struct checkpoint_store *checkpoint_store;
    const struct settings *settings;
    struct store_listener listener;
    struct memtable memtable;
    struct list obsolete;
    size_t undecided_count;
    uint64_t key_counts[MAX_RANGES];
    size_t changed_keys; /* since the last checkpoint began */

    /* How many FLUSHALLs have committed, and how many of them the checkpoint store has had. While
     * the two differ, its data keys count as absent. */
    uint64_t flushalls;
    uint64_t checkpointed_flushalls;

    /* The checkpoint in progress. `versions` is NULL if there is none. */
    struct {
        struct version **versions;
        struct write_set writes;
        uint64_t flushalls;
    } checkpoint;
};

struct store *store_create(struct checkpoint_store *checkpoint_store,
                           const struct hash_key *hash_key, const struct settings *settings)
{
    struct store *store = memory_zeroed(sizeof *store);
    store->checkpoint_store = checkpoint_store;
    store->settings = settings;
    store->memtable.hash_key = hash_key;
    return store;
}

void store_set_listener(struct store *store, struct store_listener listener)
{
    store->listener = listener;
}

range_id store_range_of(const struct store *store, struct slice key)
{
    return placement_locate_stored(store->settings, key);
}

static void drop_committed(struct row *row)
{
    struct version *version = row->committed;
    row->committed = NULL;
    if (version && version->in_checkpoint)
        version->row = NULL;
    else
        free(version);
}

void store_destroy(struct store *store)
{
    if (store->checkpoint.versions)
        store_end_checkpoint(store);
    for (struct row *row = store->memtable.first[0]; row; row = row->next[0]) {
        drop_committed(row);
        LIST_EACH(version, &row->pending, struct version, pending)
            free(version);
        row->pending = (struct list){0};
    }
    LIST_EACH(version, &store->obsolete, struct version, pending)
        free(version);
    memtable_tidy_all(&store->memtable);
    map_free(&store->memtable.by_key);
    free(store);
}

static bool is_data(struct slice key)
{
    return key.data[0] == SPACE_DATA;
}

static bool is_hidden_by_flushall(const struct store *store, struct slice key)
{
    return store->flushalls != store->checkpointed_flushalls && is_data(key);
}

struct read_result store_read_version(const struct version *version)
{
    const struct write *write = &version->write;
    struct slice value = write->value;
    if (write->type == VALUE_STREAM && value.size > STREAM_HEAD_BYTES)
        value.size = STREAM_HEAD_BYTES;
    return (struct read_result){!write->deleted, value, version->writer, write->type};
}

static struct read_result read_tagged(struct slice key, struct slice value)
{
    if (!is_data(key) || value.size == 0)
        return (struct read_result){.present = true, .value = value};
    const char *tag = memchr(type_tags, value.data[0], sizeof type_tags);
    uint8_t type = tag ? (uint8_t)(tag - type_tags) : VALUE_STRING;
    return (struct read_result){true, slice_skip(value, 1), NULL, type};
}

/* The write as the checkpoint store holds it: with a type tag, and for a stream only the head,
 * since its entries are in its stream log. */
static struct write write_tagged(const struct version *version)
{
    struct write write = version->write;
    if (is_data(write.key))
        write.value =
            (struct slice){write.value.data - 1, store_read_version(version).value.size + 1};
    return write;
}

static struct read_result read_newest(const struct row *row)
{
    return store_read_version(row->pending.last
                                  ? CONTAINER_OF(row->pending.last, struct version, pending)
                                  : row->committed);
}

static struct read_result read_checkpointed(struct store *store, struct slice key)
{
    struct slice value;
    bool present = !is_hidden_by_flushall(store, key) &&
                   store->checkpoint_store->get(store->checkpoint_store, key, &value);
    return present ? read_tagged(key, value) : (struct read_result){0};
}

struct read_result store_read(struct store *store, struct slice key)
{
    const struct row *row = memtable_find(&store->memtable, key);
    return row ? read_newest(row) : read_checkpointed(store, key);
}

static struct read_result read_committed(struct store *store, const struct row *row,
                                         struct slice key)
{
    return row && row->committed ? store_read_version(row->committed)
                                 : read_checkpointed(store, key);
}

struct read_result store_read_committed(struct store *store, struct slice key)
{
    return read_committed(store, memtable_find(&store->memtable, key), key);
}

struct part *store_oldest_writer(const struct store *store, struct slice key)
{
    const struct row *row = memtable_find(&store->memtable, key);
    const struct version *oldest =
        row ? LIST_ITEM(row->pending.first, struct version, pending) : NULL;
    return oldest ? oldest->writer : NULL;
}

struct part *store_writer_below(const struct version *version)
{
    const struct version *below =
        version->row ? LIST_ITEM(version->pending.previous, struct version, pending) : NULL;
    return below ? below->writer : NULL;
}

struct walk {
    const struct store *store;
    struct row *row; /* the next row of the memtable to visit */
    store_visitor *visit;
    void *context;
    bool stopped;
    bool met_hidden_key; /* of the checkpoint store, which FLUSHALL has deleted since */
};

static void walk_row(struct walk *walk)
{
    struct read_result result = read_newest(walk->row);
    if (result.present || result.writer)
        walk->stopped = !walk->visit(walk->context, walk->row->key, result);
    walk->row = walk->row->next[0];
}

/* Called for each key of the checkpoint store, and merges the memtable's rows in before it. */
static bool walk_up_to(void *context, struct slice key, struct slice value)
{
    struct walk *walk = context;
    walk->met_hidden_key = is_hidden_by_flushall(walk->store, key);
    if (walk->met_hidden_key)
        return false;
    while (!walk->stopped && walk->row && slice_compare(walk->row->key, key) < 0)
        walk_row(walk);
    if (walk->stopped)
        return false;
    if (walk->row && slice_equal(walk->row->key, key))
        walk_row(walk);
    else
        walk->stopped = !walk->visit(walk->context, key, read_tagged(key, value));
    return !walk->stopped;
}

void store_walk(struct store *store, struct slice first, store_visitor *visit, void *context)
{
    struct checkpoint_store *below = store->checkpoint_store;
    struct walk walk = {store, memtable_seek(&store->memtable, first), visit, .context = context};
    below->walk(below, first, walk_up_to, &walk);
    if (walk.met_hidden_key)
        below->walk(below, (struct slice){&(char){SPACE_DATA + 1}, 1}, walk_up_to, &walk);
    while (!walk.stopped && walk.row)
        walk_row(&walk);
}

static struct version *make_version(struct store *store, const struct write *write)
{
    struct version *version =
        memory_alloc(sizeof *version + write->key.size + 1 + write->value.size);
    *version = (struct version){.row = memtable_obtain(&store->memtable, write->key)};
    version->write.deleted = write->deleted;
    version->write.key = slice_copy_to(write->key, version->bytes);
    version->write.type = write->type;
    version->bytes[write->key.size] = type_tags[write->type];
    version->write.value = slice_copy_to(write->value, version->bytes + write->key.size + 1);
    return version;
}

struct version *store_write(struct store *store, const struct write *write, struct part *writer)
{
    struct version *version = make_version(store, write);
    version->writer = writer;
    list_append(&version->row->pending, &version->pending);
    store->undecided_count++;
    return version;
}

struct write store_written(const struct version *version)
{
    return version->write;
}

void store_put_below(struct version *version, struct version *above)
{
    assert(version->row && above->row == version->row && above->pending.list);
    list_remove(&version->pending);
    list_insert(&version->row->pending, &above->pending, &version->pending);
}

void store_mark_obsolete(struct store *store, struct version *version)
{
    assert(version->pending.list);
    list_move(&store->obsolete, &version->pending);
    if (version->row)
        memtable_tidy(&store->memtable, version->row);
    version->row = NULL;
}

void store_mark_obsolete_below(struct store *store, struct version *version)
{
    while (version->pending.previous)
        store_mark_obsolete(store,
                            CONTAINER_OF(version->pending.previous, struct version, pending));
}

bool store_is_obsolete(const struct version *version)
{
    return !version->row;
}

static void replace_committed(struct store *store, struct version *version)
{
    struct row *row = version->row;
    struct write write = version->write;
    if (is_data(row->key) && read_committed(store, row, row->key).present == write.deleted) {
        uint64_t *count = &store->key_counts[store_range_of(store, row->key)];
        *count = write.deleted ? *count - 1 : *count + 1;
    }
    store->changed_keys += !row->committed || row->committed->in_checkpoint;
    drop_committed(row);
    row->committed = version;
    if (store->listener.changed) {
        write.value = store_read_version(version).value;
        store->listener.changed(store->listener.context, &write);
    }
}

void store_commit(struct store *store, struct version *version)
{
    struct row *row = version->row;
    if (!row) {
        store_rollback(store, version);
        return;
    }
    assert(row->pending.first == &version->pending);
    list_remove(&version->pending);
    store->undecided_count--;
    replace_committed(store, version);
    version->writer = NULL;
}

void store_rollback(struct store *store, struct version *version)
{
    assert(version->pending.list && store->undecided_count > 0);
    list_remove(&version->pending);
    store->undecided_count--;
    if (version->row)
        memtable_tidy(&store->memtable, version->row);
    free(version);
}

void store_put(struct store *store, const struct write *write)
{
    struct version *version = make_version(store, write);
    assert(version->row->pending.count == 0);
    replace_committed(store, version);
}

void store_overwrite(struct store *store, struct slice key, struct slice bytes)
{
    const struct row *row = memtable_find(&store->memtable, key);
    assert(row && row->committed && !row->committed->in_checkpoint);
    assert(bytes.size <= row->committed->write.value.size);
    slice_copy_to(bytes, row->committed->bytes + key.size + 1);
}

bool store_has_changed(const struct store *store, struct slice key)
{
    return memtable_find(&store->memtable, key) != NULL;
}

void store_flushall(struct store *store)
{
    struct slice first = {&(char){SPACE_DATA}, 1};
    for (struct row *row = memtable_seek(&store->memtable, first); row && is_data(row->key);
         row = row->next[0])
        drop_committed(row);
    memtable_tidy_all(&store->memtable);
    memset(store->key_counts, 0, sizeof store->key_counts);
    store->flushalls++;
    if (store->listener.flushed)
        store->listener.flushed(store->listener.context);
}

size_t store_undecided_count(const struct store *store)
{
    return store->undecided_count;
}

size_t store_changed_bytes(const struct store *store)
{
    return store->changed_keys * BYTES_OF_A_CHANGED_KEY;
}

uint64_t store_key_count(const struct store *store, range_set ranges)
{
    uint64_t count = 0;
    RANGE_SET_EACH(range, ranges)
        count += store->key_counts[range];
    return count;
}

range_set store_ranges_with_keys(const struct store *store)
{
    range_set ranges = 0;
    for (range_id range = 0; range < store->settings->node_count; range++)
        ranges |= store->key_counts[range] ? range_set_of(range) : 0;
    return ranges;
}

void store_save_key_counts(const struct store *store, struct buffer *state)
{
    struct record record = {RECORD_KEY_COUNT,
                            .key_count.total = store_key_count(store, range_set_all(MAX_RANGES))};
    memcpy(record.key_count.by_range, store->key_counts, sizeof store->key_counts);
    record_encode(&record, state);
}

void store_restore_key_counts(struct store *store, const struct key_count_record *record,
                              range_id only_range)
{
    memcpy(store->key_counts, record->by_range, sizeof store->key_counts);
    store->key_counts[only_range] +=
        record->total - store_key_count(store, range_set_all(MAX_RANGES));
}

struct write_set store_begin_checkpoint(struct store *store)
{
    assert(!store->checkpoint.versions);
    store->changed_keys = 0;

    size_t row_count = store->memtable.by_key.count;
    struct version **versions = memory_alloc(row_count * sizeof(struct version *));
    struct write_set writes = {
        .flushall = store->flushalls != store->checkpointed_flushalls,
        .items = memory_alloc(row_count * sizeof(struct write)),
    };
    for (struct row *row = store->memtable.first[0]; row; row = row->next[0]) {
        if (row->committed) {
            assert(writes.count == 0 ||
                   slice_compare(writes.items[writes.count - 1].key, row->key) < 0);
            row->committed->in_checkpoint = true;
            versions[writes.count] = row->committed;
            writes.items[writes.count++] = write_tagged(row->committed);
        }
    }
    store->checkpoint.versions = versions;
    store->checkpoint.writes = writes;
    store->checkpoint.flushalls = store->flushalls;
    return writes;
}

void store_end_checkpoint(struct store *store)
{
    assert(store->checkpoint.versions);
    assert(store->checkpoint.flushalls >= store->checkpointed_flushalls);
    for (size_t i = 0; i < store->checkpoint.writes.count; i++) {
        struct version *version = store->checkpoint.versions[i];
        assert(!version->row || version->row->committed == version);
        if (version->row)
            version->row->committed = NULL;
        free(version);
    }
    memtable_tidy_all(&store->memtable);
    store->checkpointed_flushalls = store->checkpoint.flushalls;

    free(store->checkpoint.versions);
    free(store->checkpoint.writes.items);
    store->checkpoint.versions = NULL;
    store->checkpoint.writes = (struct write_set){0};
}

struct write_set store_copy_committed(struct store *store, struct arena *arena)
{
    struct write_set writes = {
        .flushall = store->flushalls != store->checkpointed_flushalls,
        .items = arena_alloc(arena, store->memtable.by_key.count * sizeof(struct write)),
    };
    for (struct row *row = store->memtable.first[0]; row; row = row->next[0]) {
        if (row->committed) {
            struct write write = write_tagged(row->committed);
            write.key = arena_copy_slice(arena, write.key);
            write.value = arena_copy_slice(arena, write.value);
            writes.items[writes.count++] = write;
        }
    }
    return writes;
}
