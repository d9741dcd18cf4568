#include "node/store/lmdb_store.h"

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/util/buffer.h"
#include "common/util/memory.h"
#include "node/store/lmdb_backlog.h"

/* LMDB's memory map cannot grow while a snapshot is open, and one always is. So the map starts very
 * large, which costs only address space. */
#define USUAL_MAP_BYTES ((size_t)1 << 40)
#define MIN_MAP_BYTES ((size_t)1 << 26)

/* If a write fails with less free space than this, the error says that the disk is full. */
#define FULL_DISK_BYTES ((uint64_t)1 << 20)

enum database {
    DATABASE_META,
    DATABASE_DATA,  /* SPACE_DATA, kept apart so that FLUSHALL can drop it */
    DATABASE_OTHER, /* every other space */
    DATABASE_BACKLOG,
    DATABASES,
};

static const char *const database_names[DATABASES] = {"meta", "data", "other", "backlog"};

/* One read transaction. While it lasts, LMDB reuses none of the pages that it can see. */
struct lmdb_snapshot {
    struct checkpoint_store reader;
    struct lmdb_store *store;
    MDB_txn *txn;
    size_t references;
};

struct lmdb_store {
    struct checkpoint_store reader; /* reads the current snapshot, whichever that is */
    struct buffer path;
    MDB_env *env;
    int data_file;   /* LMDB's descriptor */
    int length_file; /* see check_length */
    MDB_dbi databases[DATABASES];

    struct lmdb_snapshot *snapshot;
    log_index index;
    struct slice state;
};

static struct lmdb_trie trie_for(const struct lmdb_store *store, MDB_txn *txn, struct slice key)
{
    bool is_data = key.size && key.data[0] == SPACE_DATA;
    return (struct lmdb_trie){txn, store->databases[is_data ? DATABASE_DATA : DATABASE_OTHER]};
}

static bool check_code(const struct lmdb_store *store, int code, const char *verb,
                       struct error *error)
{
    if (!code)
        return true;
    /* LMDB reports a write that the disk cut short as EIO. */
    struct statvfs disk;
    if (code == EIO && statvfs(store->path.data, &disk) == 0 &&
        (uint64_t)disk.f_bavail * disk.f_frsize < FULL_DISK_BYTES)
        code = ENOSPC;
    return error_set(error, "cannot %s %s/" LMDB_STORE_FILE ": %s", verb, store->path.data,
                     code == MDB_MAP_FULL ? "it has outgrown the addresses that it was given at "
                                            "the start; lift any limit on them, and restart"
                                          : mdb_strerror(code));
}

static void require_read(const struct lmdb_store *store, int code)
{
    struct error error;
    if (!check_code(store, code, "read", &error)) {
        fprintf(stderr, "%s\n", error.text);
        _exit(EXIT_FAILURE);
    }
}

/* `reader` is part of either a snapshot or the store itself. Only a snapshot's has `release`. */
static struct lmdb_snapshot *snapshot_of(struct checkpoint_store *reader)
{
    return reader->release ? CONTAINER_OF(reader, struct lmdb_snapshot, reader)
                           : CONTAINER_OF(reader, struct lmdb_store, reader)->snapshot;
}

static struct checkpoint_store *pin(struct checkpoint_store *reader)
{
    struct lmdb_snapshot *snapshot = snapshot_of(reader);
    snapshot->references++;
    return &snapshot->reader;
}

static void release(struct checkpoint_store *pinned)
{
    struct lmdb_snapshot *snapshot = CONTAINER_OF(pinned, struct lmdb_snapshot, reader);
    assert(snapshot->references > 0);
    if (--snapshot->references)
        return;
    if (snapshot->txn)
        mdb_txn_abort(snapshot->txn);
    free(snapshot);
}

static bool get(struct checkpoint_store *reader, struct slice key, struct slice *value)
{
    const struct lmdb_snapshot *snapshot = snapshot_of(reader);
    const struct lmdb_store *store = snapshot->store;
    int code = lmdb_trie_get(trie_for(store, snapshot->txn, key), key, value);
    if (code == MDB_NOTFOUND)
        return false;
    require_read(store, code);
    return true;
}

/* A range of keys that lies in one LMDB database. */
struct key_range {
    checkpoint_store_visitor *visit;
    void *context;
    struct slice before; /* the first key beyond the range; empty if it has no end */
    bool stopped;        /* by the visitor */
};

static bool visit_in_range(void *context, struct slice key, struct slice value)
{
    struct key_range *range = context;
    if (range->before.size && slice_compare(key, range->before) >= 0)
        return false;
    range->stopped = !range->visit(range->context, key, value);
    return !range->stopped;
}

static void walk(struct checkpoint_store *reader, struct slice first,
                 checkpoint_store_visitor *visit, void *context)
{
    const struct lmdb_snapshot *snapshot = snapshot_of(reader);
    const struct lmdb_store *store = snapshot->store;
    /* In key order there are three ranges: DATABASE_OTHER before the data keys, DATABASE_DATA, and
     * DATABASE_OTHER again. */
    static const char edges[] = {SPACE_DATA, SPACE_DATA + 1};
    const struct slice ends[] = {{&edges[0], 1}, {&edges[1], 1}, {0}};

    struct key_range range = {.visit = visit, .context = context};
    for (size_t i = 0; i < COUNT_OF(ends) && !range.stopped; i++) {
        range.before = ends[i];
        if (range.before.size && slice_compare(first, range.before) >= 0)
            continue;
        struct lmdb_trie trie = trie_for(store, snapshot->txn, first);
        require_read(store, lmdb_trie_walk(trie, first, visit_in_range, &range));
        first = range.before;
    }
}

static int get_meta(const struct lmdb_store *store, MDB_txn *txn, const char *name,
                    struct slice *value)
{
    MDB_val key = lmdb_trie_val(slice_of(name));
    MDB_val found = {0};
    int code = mdb_get(txn, store->databases[DATABASE_META], &key, &found);
    *value = lmdb_trie_slice(found);
    return code == MDB_NOTFOUND ? MDB_CORRUPTED : code;
}

static int put_meta(const struct lmdb_store *store, MDB_txn *txn, const char *name,
                    struct slice value)
{
    MDB_val key = lmdb_trie_val(slice_of(name));
    MDB_val stored = lmdb_trie_val(value);
    return mdb_put(txn, store->databases[DATABASE_META], &key, &stored, 0);
}

static int get_number(const struct lmdb_store *store, MDB_txn *txn, const char *name,
                      uint64_t *number)
{
    struct slice value;
    int code = get_meta(store, txn, name, &value);
    if (code || value.size != sizeof *number)
        return code ? code : MDB_CORRUPTED;
    memcpy(number, value.data, sizeof *number);
    *number = le64toh(*number);
    return 0;
}

static int put_number(const struct lmdb_store *store, MDB_txn *txn, const char *name,
                      uint64_t number)
{
    number = htole64(number);
    return put_meta(store, txn, name, (struct slice){(const char *)&number, sizeof number});
}

static uint64_t state_checksum(log_index index, struct slice state)
{
    return XXH3_64bits_withSeed(state.data, state.size, index);
}

static int put_checkpoint_meta(const struct lmdb_store *store, MDB_txn *txn, log_index index,
                               struct slice state, uint64_t last_id)
{
    int code = put_number(store, txn, "index", index);
    if (!code)
        code = put_meta(store, txn, "state", state);
    if (!code)
        code = put_number(store, txn, "checksum", state_checksum(index, state));
    return code ? code : put_number(store, txn, "last-id", last_id);
}

static int apply_write(const struct lmdb_store *store, MDB_txn *txn, const struct write *write,
                       uint64_t *last_id)
{
    struct lmdb_trie trie = trie_for(store, txn, write->key);
    return write->deleted ? lmdb_trie_delete(trie, write->key)
                          : lmdb_trie_put(trie, write->key, write->value, last_id);
}

static MDB_stat database_stat(const struct lmdb_store *store, MDB_txn *txn, enum database database)
{
    MDB_stat contents = {0};
    mdb_stat(txn, store->databases[database], &contents);
    return contents;
}

static size_t portion_of(const struct lmdb_store *store, MDB_txn *txn, size_t writes)
{
    return lmdb_backlog_portion(writes,
                                database_stat(store, txn, DATABASE_DATA).ms_leaf_pages +
                                    database_stat(store, txn, DATABASE_OTHER).ms_leaf_pages);
}

static int apply_checkpoint(const struct lmdb_store *store, MDB_txn *txn,
                            const struct checkpoint *checkpoint)
{
    uint64_t last_id = 0;
    int code = get_number(store, txn, "last-id", &last_id);
    if (!code && checkpoint->writes.flushall)
        code = mdb_drop(txn, store->databases[DATABASE_DATA], 0);
    size_t portion = portion_of(store, txn, checkpoint->writes.count);
    for (size_t i = 0; i < checkpoint->writes.count && !code; i++) {
        const struct write *write = &checkpoint->writes.items[i];
        code = i >= portion && lmdb_backlog_takes(write)
                   ? lmdb_backlog_add(txn, store->databases[DATABASE_BACKLOG], i, write)
                   : apply_write(store, txn, write, &last_id);
    }
    return code ? code
                : put_checkpoint_meta(store, txn, checkpoint->index, checkpoint->state, last_id);
}

static int move_portion(const struct lmdb_store *store, MDB_txn *txn, size_t count)
{
    struct arena arena = {0};
    uint64_t last_id = 0;
    int code = get_number(store, txn, "last-id", &last_id);
    for (size_t i = 0; i < count && !code; i++) {
        struct write write;
        code = lmdb_backlog_take(txn, store->databases[DATABASE_BACKLOG], &arena, &write);
        if (!code)
            code = apply_write(store, txn, &write, &last_id);
        arena_clear(&arena);
    }
    arena_free(&arena);
    return code ? code : put_number(store, txn, "last-id", last_id);
}

static int commit_or_abort(MDB_txn *txn, int code)
{
    if (!code)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return code;
}

static int clear_backlog(const struct lmdb_store *store)
{
    for (size_t portion = 0;;) {
        MDB_txn *txn;
        int code = mdb_txn_begin(store->env, NULL, 0, &txn);
        if (code)
            return code;
        size_t left = database_stat(store, txn, DATABASE_BACKLOG).ms_entries;
        if (left == 0)
            return commit_or_abort(txn, 0);
        portion = portion ? portion : portion_of(store, txn, left);
        code = commit_or_abort(txn, move_portion(store, txn, portion < left ? portion : left));
        if (code)
            return code;
    }
}

/* Detects a truncated data file, on which LMDB would die of SIGBUS. The file never shrinks, so it
 * must be at least as long as the length that was noted after some earlier flush. A stale or
 * missing note is harmless. */
static bool check_length(struct lmdb_store *store, struct error *error)
{
    struct buffer name = {0};
    buffer_printf(&name, "%s/" LMDB_STORE_FILE, store->path.data);
    struct stat status;
    int code = stat(name.data, &status) < 0 ? errno : 0;
    name.size = 0;
    buffer_printf(&name, "%s/length", store->path.data);
    store->length_file = open(name.data, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (store->length_file < 0)
        error_set(error, "cannot open %s: %s", name.data, strerror(errno));
    buffer_free(&name);
    if (store->length_file < 0)
        return false;

    uint64_t noted;
    if (pread(store->length_file, &noted, sizeof noted, 0) != sizeof noted)
        return true;
    if (code)
        return check_code(store, code, "open", error);
    return (uint64_t)status.st_size >= le64toh(noted) ||
           error_set(error, "%s/" LMDB_STORE_FILE " is truncated: it has %jd bytes of %" PRIu64,
                     store->path.data, (intmax_t)status.st_size, le64toh(noted));
}

static bool note_length(const struct lmdb_store *store)
{
    struct stat status;
    if (fstat(store->data_file, &status) < 0)
        return false;
    uint64_t length = htole64((uint64_t)status.st_size);
    return pwrite(store->length_file, &length, sizeof length, 0) == sizeof length;
}

bool lmdb_store_write(struct lmdb_store *store, const struct checkpoint *checkpoint,
                      struct error *error)
{
    assert(checkpoint->index >= store->index);
    MDB_txn *txn;
    int code = mdb_txn_begin(store->env, NULL, 0, &txn);
    if (!code)
        code = commit_or_abort(txn, apply_checkpoint(store, txn, checkpoint));
    if (!code)
        code = clear_backlog(store);
    if (!code)
        note_length(store);
    return check_code(store, code, "write a checkpoint to", error);
}

bool lmdb_store_advance(struct lmdb_store *store, struct error *error)
{
    if (store->snapshot)
        release(&store->snapshot->reader);
    store->snapshot = memory_alloc(sizeof *store->snapshot);
    *store->snapshot = (struct lmdb_snapshot){{get, walk, pin, release}, store, .references = 1};
    uint64_t checksum = 0;
    int code = mdb_txn_begin(store->env, NULL, MDB_RDONLY, &store->snapshot->txn);
    if (!code)
        code = get_number(store, store->snapshot->txn, "index", &store->index);
    if (!code)
        code = get_meta(store, store->snapshot->txn, "state", &store->state);
    if (!code)
        code = get_number(store, store->snapshot->txn, "checksum", &checksum);
    if (!code && checksum != state_checksum(store->index, store->state))
        return error_set(error,
                         "%s/" LMDB_STORE_FILE " is damaged: the checkpoint fails its checksum",
                         store->path.data);
    return check_code(store, code, "read", error);
}

static int open_env(struct lmdb_store *store, size_t map_bytes)
{
    int code = mdb_env_create(&store->env);
    if (code)
        return code;
    code = mdb_env_set_maxdbs(store->env, DATABASES);
    if (!code)
        code = mdb_env_set_mapsize(store->env, map_bytes);
    /* Reading ahead would push wanted pages out of memory when the data does not fit there. */
    if (!code)
        code = mdb_env_open(store->env, store->path.data, MDB_NOTLS | MDB_NORDAHEAD, 0666);
    if (code) {
        mdb_env_close(store->env);
        store->env = NULL;
    }
    return code;
}

/* Asks for a map larger than the disk, and halves it while the process's limits refuse that
 * size. */
static int map_file(struct lmdb_store *store)
{
    size_t map_bytes = USUAL_MAP_BYTES;
    struct statvfs disk;
    if (statvfs(store->path.data, &disk) < 0)
        return errno;
    while (map_bytes / 2 < (uint64_t)disk.f_blocks * disk.f_frsize && map_bytes < SIZE_MAX / 2)
        map_bytes *= 2;

    int code = open_env(store, map_bytes);
    while ((code == ENOMEM || code == EINVAL) && map_bytes > MIN_MAP_BYTES) {
        map_bytes /= 2;
        code = open_env(store, map_bytes);
    }
    if (!code)
        code = mdb_env_get_fd(store->env, &store->data_file);
    if (!code && fcntl(store->data_file, F_SETFD, FD_CLOEXEC) < 0)
        code = errno;
    return code;
}

static int create_databases(struct lmdb_store *store, MDB_txn *txn)
{
    int code = 0;
    for (size_t i = 0; i < DATABASES && !code; i++)
        code = mdb_dbi_open(txn, database_names[i], MDB_CREATE, &store->databases[i]);
    if (!code)
        code = put_number(store, txn, "version", LMDB_STORE_VERSION);
    return code ? code : put_checkpoint_meta(store, txn, 0, SLICE(""), 0);
}

static bool find_databases(struct lmdb_store *store, MDB_txn *txn, struct error *error)
{
    uint64_t version = 0;
    int code = mdb_dbi_open(txn, database_names[DATABASE_META], 0, store->databases);
    if (code == MDB_NOTFOUND)
        return error_set(error, "%s/" LMDB_STORE_FILE " is not troth's", store->path.data);
    if (!code)
        code = get_number(store, txn, "version", &version);
    if (!code && version != LMDB_STORE_VERSION)
        return error_set(
            error, "%s/" LMDB_STORE_FILE " has format version %" PRIu64 "; this troth reads %d",
            store->path.data, version, LMDB_STORE_VERSION);
    for (size_t i = DATABASE_META + 1; i < DATABASES && !code; i++)
        code = mdb_dbi_open(txn, database_names[i], 0, &store->databases[i]);
    return check_code(store, code, "read", error);
}

static bool open_databases(struct lmdb_store *store, struct error *error)
{
    MDB_stat contents;
    MDB_txn *txn;
    if (!check_code(store, mdb_env_stat(store->env, &contents), "read", error) ||
        !check_code(store, mdb_txn_begin(store->env, NULL, 0, &txn), "open", error))
        return false;
    bool opened = contents.ms_entries
                      ? find_databases(store, txn, error)
                      : check_code(store, create_databases(store, txn), "create", error);
    if (!opened) {
        mdb_txn_abort(txn);
        return false;
    }
    /* The flush is needed because the log will be released up to this checkpoint, and the process
     * that wrote it may have died before flushing it. */
    return check_code(store, mdb_txn_commit(txn), "write", error) &&
           check_code(store, clear_backlog(store), "write", error) &&
           check_code(store, mdb_env_sync(store->env, true), "flush", error);
}

struct lmdb_store *lmdb_store_open(const char *path, struct error *error)
{
    struct lmdb_store *store = memory_zeroed(sizeof *store);
    store->reader = (struct checkpoint_store){.get = get, .walk = walk, .pin = pin};
    buffer_printf(&store->path, "%s", path);
    if (!check_length(store, error) || !check_code(store, map_file(store), "open", error) ||
        !open_databases(store, error) || !lmdb_store_advance(store, error)) {
        lmdb_store_close(store);
        return NULL;
    }
    note_length(store);
    return store;
}

void lmdb_store_close(struct lmdb_store *store)
{
    if (store->snapshot)
        release(&store->snapshot->reader);
    if (store->env)
        mdb_env_close(store->env);
    if (store->length_file >= 0)
        close(store->length_file);
    buffer_free(&store->path);
    free(store);
}

struct checkpoint_store *lmdb_store_reader(struct lmdb_store *store)
{
    return &store->reader;
}

log_index lmdb_store_index(const struct lmdb_store *store)
{
    return store->index;
}

struct slice lmdb_store_state(const struct lmdb_store *store)
{
    return store->state;
}
