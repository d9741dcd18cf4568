#include "common/store/lmdb_store.h"

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "common/log/posix_disk.h"
#include "common/store/lmdb_backlog.h"
#include "common/store/lmdb_guard.h"
#include "common/store/lmdb_migration.h"
#include "common/store/lmdb_scrub.h"
#include "common/store/lmdb_trie.h"
#include "common/util/memory.h"

/* LMDB's memory map cannot grow while a snapshot is open, and one always is. So the map starts very
 * large, which costs only address space. */
#define USUAL_MAP_BYTES ((size_t)1 << 40)
#define MIN_MAP_BYTES ((size_t)1 << 26)

/* One read transaction. While it lasts, LMDB reuses none of the pages that it can see. */
struct lmdb_snapshot {
    struct checkpoint_store reader;
    struct lmdb_store *store;
    MDB_txn *txn;
    struct lmdb_contents contents;
    struct lmdb_table tables[LMDB_TABLES];
    atomic_size_t references;
};

struct lmdb_store {
    struct checkpoint_store reader; /* reads `snapshot`, whichever that is */
    struct buffer path;
    MDB_env *env;
    struct slice map; /* LMDB's */
    int data_file;    /* LMDB's descriptor */
    int length_file;  /* see LMDB_LENGTH_FILE */
    MDB_dbi databases[LMDB_DATABASES];
    struct lmdb_snapshot *snapshot;

    /* A write and a step of the scrub each hold the mutex. Only a write changes `newest`. */
    pthread_mutex_t mutex;
    struct lmdb_snapshot *newest; /* of the last commit; NULL after a failed write */
    struct lmdb_scrub scrub;
};

static enum lmdb_database table_of(struct slice key)
{
    return key.size && key.data[0] == SPACE_DATA ? DATABASE_DATA : DATABASE_OTHER;
}

static bool check_code(const struct lmdb_store *store, int code, const char *verb,
                       struct error *error)
{
    return damage_check(code, store->path.data, verb, error);
}

/* Reading */

static void require_read(const struct lmdb_store *store, int code)
{
    struct error error;
    if (code && !check_code(store, code, "read", &error))
        lmdb_guard_exit(&error);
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
    lmdb_contents_close(&snapshot->contents);
    free(snapshot);
}

static bool get(struct checkpoint_store *reader, struct slice key, struct slice *value)
{
    const struct lmdb_snapshot *snapshot = snapshot_of(reader);
    int code = lmdb_trie_get(&snapshot->tables[table_of(key)], key, value);
    if (code == MDB_NOTFOUND)
        return false;
    require_read(snapshot->store, code);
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
    /* In key order there are three ranges: DATABASE_OTHER before the data keys, DATABASE_DATA, and
     * DATABASE_OTHER again. */
    static const char edges[] = {SPACE_DATA, SPACE_DATA + 1};
    const struct slice ends[] = {{&edges[0], 1}, {&edges[1], 1}, {0}};

    struct key_range range = {.visit = visit, .context = context};
    for (size_t i = 0; i < COUNT_OF(ends) && !range.stopped; i++) {
        range.before = ends[i];
        if (range.before.size && slice_compare(first, range.before) >= 0)
            continue;
        const struct lmdb_table *table = &snapshot->tables[table_of(first)];
        require_read(snapshot->store, lmdb_trie_walk(table, first, visit_in_range, &range));
        first = range.before;
    }
}

/* Snapshots */

static void drop(struct lmdb_snapshot **snapshot)
{
    if (*snapshot)
        release(&(*snapshot)->reader);
    *snapshot = NULL;
}

/* Reads and checks the bookkeeping of the last commit. NULL on failure. */
static struct lmdb_snapshot *take_snapshot(struct lmdb_store *store, struct error *error)
{
    struct lmdb_snapshot *snapshot = memory_zeroed(sizeof *snapshot);
    snapshot->reader = (struct checkpoint_store){get, walk, pin, release};
    snapshot->store = store;
    snapshot->references = 1;
    struct lmdb_contents *contents = &snapshot->contents;
    for (enum lmdb_database i = 0; i < LMDB_TABLES; i++)
        snapshot->tables[i] = lmdb_contents_table(contents, i);

    struct stat status;
    bool taken = check_code(store, fstat(store->data_file, &status) < 0 ? errno : 0, "read", error);
    struct slice bytes = store->map;
    if (taken && (size_t)status.st_size < bytes.size)
        bytes.size = (size_t)status.st_size;
    taken = taken && lmdb_contents_open(contents, bytes, store->path.data, error) &&
            check_code(store, mdb_txn_begin(store->env, NULL, MDB_RDONLY, &snapshot->txn), "read",
                       error);
    if (taken && (contents->file.txn_id != mdb_txn_id(snapshot->txn) ||
                  contents->version != LMDB_STORE_VERSION))
        taken = check_code(store, DAMAGE_HEADER, "read", error);
    if (!taken)
        drop(&snapshot);
    return snapshot;
}

static bool renew_newest(struct lmdb_store *store, struct error *error)
{
    drop(&store->newest);
    store->newest = take_snapshot(store, error);
    return store->newest != NULL;
}

void lmdb_store_advance(struct lmdb_store *store)
{
    assert(store->newest && store->newest->contents.summary.backlog_count == 0);
    drop(&store->snapshot);
    store->snapshot = store->newest;
    pin(&store->snapshot->reader);
}

/* Writing */

static void start_batch(struct lmdb_store *store, struct lmdb_batch *batch)
{
    lmdb_batch_init(batch, store->env, store->databases, &store->newest->contents);
    if (store->scrub.table < LMDB_TABLES)
        batch->writers[store->scrub.table].pass = &store->scrub.passes[store->scrub.table];
}

static int apply_write(struct lmdb_batch *batch, const struct write *write)
{
    struct lmdb_writer *writer = &batch->writers[table_of(write->key)];
    return write->deleted
               ? lmdb_trie_delete(writer, write->key)
               : lmdb_trie_put(writer, write->key, write->value, &batch->summary.last_id);
}

static int commit_checkpoint(struct lmdb_store *store, const struct checkpoint *checkpoint)
{
    struct lmdb_batch batch;
    start_batch(store, &batch);
    assert(checkpoint->index >= batch.summary.index && batch.summary.backlog_count == 0);
    batch.summary.index = checkpoint->index;
    int code = lmdb_batch_begin(&batch);
    if (!code)
        code = lmdb_contents_put_state(batch.txn, store->databases[DATABASE_META],
                                       checkpoint->state, &batch.summary);
    const struct write_set *writes = &checkpoint->writes;
    if (!code && writes->flushall)
        code = lmdb_table_clear(&batch.writers[DATABASE_DATA]);
    for (size_t i = 0; i < writes->count && !code; i++) {
        const struct write *write = &writes->items[i];
        code = lmdb_backlog_portion_is_full(&batch) && lmdb_backlog_takes(write)
                   ? lmdb_backlog_add(&batch, write)
                   : apply_write(&batch, write);
    }
    return lmdb_batch_end(&batch, code);
}

static int move_portion(struct lmdb_batch *batch, struct lmdb_backlog_reader *backlog)
{
    struct lmdb_summary *summary = &batch->summary;
    int code = 0;
    while (!lmdb_backlog_portion_is_full(batch) && backlog->next < summary->backlog_count &&
           !code) {
        struct write write;
        code = lmdb_backlog_read(backlog, &write);
        if (!code)
            code = apply_write(batch, &write);
    }
    summary->backlog_next = backlog->next;
    if (code || summary->backlog_next < summary->backlog_count)
        return code;
    summary->backlog_next = summary->backlog_count = 0;
    return mdb_drop(batch->txn, batch->databases[DATABASE_BACKLOG], 0);
}

static int commit_backlog(struct lmdb_store *store)
{
    const struct lmdb_contents *contents = &store->newest->contents;
    struct lmdb_batch batch;
    start_batch(store, &batch);
    struct lmdb_backlog_reader backlog;
    int code = lmdb_backlog_open(&backlog, contents);
    while (!code && batch.summary.backlog_count) {
        code = lmdb_batch_begin(&batch);
        code = lmdb_batch_end(&batch, code ? code : move_portion(&batch, &backlog));
    }
    return code;
}

static bool note_length(const struct lmdb_store *store)
{
    struct stat status;
    if (fstat(store->data_file, &status) < 0)
        return false;
    uint64_t length = htole64((uint64_t)status.st_size);
    return pwrite(store->length_file, &length, sizeof length, 0) == sizeof length;
}

/* Commits `checkpoint`, or with NULL the backlog. */
static bool commit(struct lmdb_store *store, const struct checkpoint *checkpoint,
                   struct error *error)
{
    lmdb_guard_set_writing(true);
    int code = checkpoint ? commit_checkpoint(store, checkpoint) : commit_backlog(store);
    lmdb_guard_set_writing(false);
    drop(&store->newest);
    return check_code(store, code, "write a checkpoint to", error) && renew_newest(store, error);
}

static bool clear_backlog(struct lmdb_store *store, struct error *error)
{
    if (store->newest->contents.summary.backlog_count && !commit(store, NULL, error))
        return false;
    note_length(store);
    return true;
}

bool lmdb_store_write(struct lmdb_store *store, const struct checkpoint *checkpoint,
                      struct error *error)
{
    pthread_mutex_lock(&store->mutex);
    /* The bookkeeping that LMDB is about to use may have been damaged since the last commit. */
    bool written = renew_newest(store, error) && commit(store, checkpoint, error) &&
                   clear_backlog(store, error);
    pthread_mutex_unlock(&store->mutex);
    return written;
}

/* Scrubbing */

static bool scrub(struct lmdb_store *store, uint64_t limit, struct lmdb_scrub_progress *progress,
                  struct error *error)
{
    const struct lmdb_contents *contents = &store->newest->contents;
    struct lmdb_scrub *scrub = &store->scrub;
    if (!check_code(store, lmdb_scrub_step(scrub, contents, limit, &progress->bytes), "read",
                    error))
        return false;
    progress->checked_entries = progress->entries = 0;
    for (enum lmdb_database i = 0; i < LMDB_TABLES; i++) {
        uint64_t entries = contents->summary.totals[i].entries;
        progress->entries += entries;
        progress->checked_entries += i < scrub->table ? entries : scrub->passes[i].totals.entries;
    }
    if (scrub->table < LMDB_TABLES)
        return true;

    /* A pass ends with the bookkeeping. */
    struct lmdb_snapshot *checked = take_snapshot(store, error);
    if (!checked)
        return false;
    drop(&checked);
    *scrub = (struct lmdb_scrub){0};
    progress->passes++;
    return true;
}

bool lmdb_store_scrub(struct lmdb_store *store, uint64_t limit,
                      struct lmdb_scrub_progress *progress, struct error *error)
{
    pthread_mutex_lock(&store->mutex);
    bool sound = !store->newest || scrub(store, limit, progress, error);
    pthread_mutex_unlock(&store->mutex);
    return sound;
}

/* Opening */

static int open_env(struct lmdb_store *store, size_t map_bytes)
{
    int code = mdb_env_create(&store->env);
    if (code)
        return code;
    lmdb_guard_watch_assertions(store->env);
    store->map.size = map_bytes;
    code = mdb_env_set_maxdbs(store->env, LMDB_DATABASES);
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

static int find_databases(struct lmdb_store *store, const struct lmdb_contents *contents)
{
    MDB_txn *txn;
    int code = mdb_txn_begin(store->env, NULL, MDB_RDONLY, &txn);
    if (code)
        return code;
    code = lmdb_contents_open_databases(txn, 0, store->databases);
    if (!code)
        code = lmdb_contents_find_map(contents, txn, store->databases[DATABASE_META],
                                      &store->map.data);
    if (!code)
        return mdb_txn_commit(txn); /* which keeps the databases open */
    mdb_txn_abort(txn);
    return code;
}

static bool open_length_file(struct lmdb_store *store, struct error *error)
{
    struct buffer name = {0};
    buffer_printf(&name, "%s/" LMDB_LENGTH_FILE, store->path.data);
    store->length_file = open(name.data, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (store->length_file < 0)
        error_set(error, "cannot open %s: %s", name.data, strerror(errno));
    buffer_free(&name);
    return store->length_file >= 0;
}

/* Maps a data file in the present version, after making one if need be. */
static bool open_image(struct lmdb_image *image, const char *path, const struct observer *observer,
                       struct error *error)
{
    if (!lmdb_image_open(image, path, error))
        return false;
    if (image->contents.version == LMDB_STORE_VERSION)
        return true;
    if (image->bytes.size)
        observer_notice(observer, "adding checksums to %s/" LMDB_STORE_FILE ", which has %zu bytes",
                        path, image->bytes.size);
    if (!lmdb_migration_run(image, error))
        return false;
    lmdb_image_close(image);
    return lmdb_image_open(image, path, error);
}

/* The file's bookkeeping is checked before LMDB sees it. */
static bool open_file(struct lmdb_store *store, const struct observer *observer,
                      struct error *error)
{
    struct lmdb_image image;
    bool opened = open_image(&image, store->path.data, observer, error) &&
                  check_code(store, map_file(store), "open", error) &&
                  check_code(store, find_databases(store, &image.contents), "open", error);
    lmdb_image_close(&image);
    if (opened)
        lmdb_guard_watch(store->path.data, store->map);
    return opened;
}

/* The log will be released up to this checkpoint, and the process that wrote the file or renamed it
 * may have died before flushing that. */
static bool flush(struct lmdb_store *store, struct error *error)
{
    struct disk *folder = posix_disk_open(store->path.data, error);
    if (!folder)
        return false;
    int code = folder->sync_names(folder);
    posix_disk_close(folder);
    return check_code(store, code ? code : mdb_env_sync(store->env, true), "flush", error);
}

struct lmdb_store *lmdb_store_open(const char *path, const struct observer *observer,
                                   struct error *error)
{
    struct lmdb_store *store = memory_zeroed(sizeof *store);
    store->reader = (struct checkpoint_store){.get = get, .walk = walk, .pin = pin};
    store->length_file = -1;
    pthread_mutex_init(&store->mutex, NULL);
    buffer_printf(&store->path, "%s", path);
    if (!open_file(store, observer, error) || !open_length_file(store, error) ||
        !flush(store, error) || !renew_newest(store, error) || !clear_backlog(store, error)) {
        lmdb_store_close(store);
        return NULL;
    }
    lmdb_store_advance(store);
    return store;
}

void lmdb_store_close(struct lmdb_store *store)
{
    drop(&store->snapshot);
    drop(&store->newest);
    if (store->env)
        mdb_env_close(store->env);
    if (store->length_file >= 0)
        close(store->length_file);
    pthread_mutex_destroy(&store->mutex);
    buffer_free(&store->path);
    free(store);
}

struct checkpoint_store *lmdb_store_reader(struct lmdb_store *store)
{
    return &store->reader;
}

log_index lmdb_store_index(const struct lmdb_store *store)
{
    return store->snapshot->contents.summary.index;
}

struct slice lmdb_store_state(const struct lmdb_store *store)
{
    return store->snapshot->contents.state;
}
