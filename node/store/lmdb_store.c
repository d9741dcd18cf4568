#include "node/store/lmdb_store.h"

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

/* The map cannot grow while a snapshot is open, and one always is. It costs only addresses. */
#define USUAL_MAP_BYTES ((size_t)1 << 40)
#define LEAST_MAP_BYTES ((size_t)1 << 26)

/* With less room than this, a failed write is put down to a full disk. */
#define FULL_DISK_BYTES ((uint64_t)1 << 20)

enum database {
    DATABASE_META,
    DATABASE_DATA,  /* SPACE_DATA, by itself so that a wipe can drop it */
    DATABASE_OTHER, /* every other space */
    DATABASE_BACKLOG,
    DATABASES,
};

static const char *const database_names[DATABASES] = {"meta", "data", "other", "backlog"};

/* One read transaction. While it lasts, LMDB reuses none of the pages that it can see. */
struct snapshot {
    struct checkpoint_store reader;
    struct lmdb_store *base;
    MDB_txn *txn;
    size_t holders;
};

struct lmdb_store {
    struct checkpoint_store reader; /* of whichever snapshot is current */
    struct buffer path;
    MDB_env *env;
    int data_file;   /* LMDB's descriptor */
    int length_file; /* see check_length */
    MDB_dbi databases[DATABASES];

    struct snapshot *snapshot;
    log_index index;
    struct slice state;
};

static struct lmdb_trie trie_for(const struct lmdb_store *base, MDB_txn *txn, struct slice key)
{
    bool is_data = key.size && key.data[0] == SPACE_DATA;
    return (struct lmdb_trie){txn, base->databases[is_data ? DATABASE_DATA : DATABASE_OTHER]};
}

static bool explain(const struct lmdb_store *base, int code, const char *verb, struct error *error)
{
    if (!code)
        return true;
    /* LMDB reports a write that the disk cut short as EIO. */
    struct statvfs disk;
    if (code == EIO && statvfs(base->path.data, &disk) == 0 &&
        (uint64_t)disk.f_bavail * disk.f_frsize < FULL_DISK_BYTES)
        code = ENOSPC;
    return error_set(error, "cannot %s %s/" LMDB_STORE_FILE ": %s", verb, base->path.data,
                     code == MDB_MAP_FULL ? "it has outgrown the addresses that it was given at "
                                            "the start; lift any limit on them, and restart"
                                          : mdb_strerror(code));
}

static void require_read(const struct lmdb_store *base, int code)
{
    struct error error;
    if (!explain(base, code, "read", &error)) {
        fprintf(stderr, "%s\n", error.text);
        _exit(EXIT_FAILURE);
    }
}

/* Only a snapshot can be released. */
static struct snapshot *backup_cut_of(struct checkpoint_store *reader)
{
    return reader->release ? CONTAINER_OF(reader, struct snapshot, reader)
                           : CONTAINER_OF(reader, struct lmdb_store, reader)->snapshot;
}

static struct checkpoint_store *pin(struct checkpoint_store *reader)
{
    struct snapshot *snapshot = backup_cut_of(reader);
    snapshot->holders++;
    return &snapshot->reader;
}

static void release(struct checkpoint_store *pinned)
{
    struct snapshot *snapshot = CONTAINER_OF(pinned, struct snapshot, reader);
    if (--snapshot->holders)
        return;
    if (snapshot->txn)
        mdb_txn_abort(snapshot->txn);
    free(snapshot);
}

static bool get(struct checkpoint_store *reader, struct slice key, struct slice *value)
{
    const struct snapshot *snapshot = backup_cut_of(reader);
    const struct lmdb_store *base = snapshot->base;
    int code = lmdb_trie_get(trie_for(base, snapshot->txn, key), key, value);
    if (code == MDB_NOTFOUND)
        return false;
    require_read(base, code);
    return true;
}

/* The part of a walk that lies in one database. */
struct leg {
    checkpoint_store_visitor *visit;
    void *context;
    struct slice before; /* where it ends, unless empty */
    bool stopped;        /* by the visitor */
};

static bool visit_leg(void *context, struct slice key, struct slice value)
{
    struct leg *leg = context;
    if (leg->before.size && slice_compare(key, leg->before) >= 0)
        return false;
    leg->stopped = !leg->visit(leg->context, key, value);
    return !leg->stopped;
}

static void walk(struct checkpoint_store *reader, struct slice first,
                 checkpoint_store_visitor *visit, void *context)
{
    const struct snapshot *snapshot = backup_cut_of(reader);
    const struct lmdb_store *base = snapshot->base;
    /* The data keys lie in the midst of the others. */
    static const char edges[] = {SPACE_DATA, SPACE_DATA + 1};
    const struct slice ends[] = {{&edges[0], 1}, {&edges[1], 1}, {0}};

    struct leg leg = {.visit = visit, .context = context};
    for (size_t i = 0; i < COUNT_OF(ends) && !leg.stopped; i++) {
        leg.before = ends[i];
        if (leg.before.size && slice_compare(first, leg.before) >= 0)
            continue;
        struct lmdb_trie trie = trie_for(base, snapshot->txn, first);
        require_read(base, lmdb_trie_walk(trie, first, visit_leg, &leg));
        first = leg.before;
    }
}

static int get_meta(const struct lmdb_store *base, MDB_txn *txn, const char *name,
                    struct slice *value)
{
    MDB_val key = lmdb_trie_val(slice_of(name));
    MDB_val found = {0};
    int code = mdb_get(txn, base->databases[DATABASE_META], &key, &found);
    *value = lmdb_trie_slice(found);
    return code == MDB_NOTFOUND ? MDB_CORRUPTED : code;
}

static int put_meta(const struct lmdb_store *base, MDB_txn *txn, const char *name,
                    struct slice value)
{
    MDB_val key = lmdb_trie_val(slice_of(name));
    MDB_val stored = lmdb_trie_val(value);
    return mdb_put(txn, base->databases[DATABASE_META], &key, &stored, 0);
}

static int get_number(const struct lmdb_store *base, MDB_txn *txn, const char *name,
                      uint64_t *number)
{
    struct slice value;
    int code = get_meta(base, txn, name, &value);
    if (code || value.size != sizeof *number)
        return code ? code : MDB_CORRUPTED;
    memcpy(number, value.data, sizeof *number);
    *number = le64toh(*number);
    return 0;
}

static int put_number(const struct lmdb_store *base, MDB_txn *txn, const char *name,
                      uint64_t number)
{
    number = htole64(number);
    return put_meta(base, txn, name, (struct slice){(const char *)&number, sizeof number});
}

static uint64_t state_checksum(log_index index, struct slice state)
{
    return XXH3_64bits_withSeed(state.data, state.size, index);
}

static int put_checkpoint_meta(const struct lmdb_store *base, MDB_txn *txn, log_index index,
                               struct slice state, uint64_t last_id)
{
    int code = put_number(base, txn, "index", index);
    if (!code)
        code = put_meta(base, txn, "state", state);
    if (!code)
        code = put_number(base, txn, "checksum", state_checksum(index, state));
    return code ? code : put_number(base, txn, "last-id", last_id);
}

static int place(const struct lmdb_store *base, MDB_txn *txn, const struct write *write,
                 uint64_t *last_id)
{
    struct lmdb_trie trie = trie_for(base, txn, write->key);
    return write->deleted ? lmdb_trie_delete(trie, write->key)
                          : lmdb_trie_put(trie, write->key, write->value, last_id);
}

static MDB_stat measure(const struct lmdb_store *base, MDB_txn *txn, enum database database)
{
    MDB_stat contents = {0};
    mdb_stat(txn, base->databases[database], &contents);
    return contents;
}

static size_t portion_of(const struct lmdb_store *base, MDB_txn *txn, size_t writes)
{
    return lmdb_backlog_portion(writes, measure(base, txn, DATABASE_DATA).ms_leaf_pages +
                                            measure(base, txn, DATABASE_OTHER).ms_leaf_pages);
}

static int apply(const struct lmdb_store *base, MDB_txn *txn, const struct checkpoint *checkpoint)
{
    uint64_t last_id = 0;
    int code = get_number(base, txn, "last-id", &last_id);
    if (!code && checkpoint->writes.flushall)
        code = mdb_drop(txn, base->databases[DATABASE_DATA], 0);
    size_t portion = portion_of(base, txn, checkpoint->writes.count);
    for (size_t i = 0; i < checkpoint->writes.count && !code; i++) {
        const struct write *write = &checkpoint->writes.items[i];
        code = i >= portion && lmdb_backlog_takes(write)
                   ? lmdb_backlog_add(txn, base->databases[DATABASE_BACKLOG], i, write)
                   : place(base, txn, write, &last_id);
    }
    return code ? code
                : put_checkpoint_meta(base, txn, checkpoint->index, checkpoint->state, last_id);
}

static int move_portion(const struct lmdb_store *base, MDB_txn *txn, size_t count)
{
    struct arena arena = {0};
    uint64_t last_id = 0;
    int code = get_number(base, txn, "last-id", &last_id);
    for (size_t i = 0; i < count && !code; i++) {
        struct write write;
        code = lmdb_backlog_take(txn, base->databases[DATABASE_BACKLOG], &arena, &write);
        if (!code)
            code = place(base, txn, &write, &last_id);
        arena_clear(&arena);
    }
    arena_free(&arena);
    return code ? code : put_number(base, txn, "last-id", last_id);
}

static int conclude(MDB_txn *txn, int code)
{
    if (!code)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return code;
}

static int clear_backlog(const struct lmdb_store *base)
{
    for (size_t portion = 0;;) {
        MDB_txn *txn;
        int code = mdb_txn_begin(base->env, NULL, 0, &txn);
        if (code)
            return code;
        size_t left = measure(base, txn, DATABASE_BACKLOG).ms_entries;
        if (left == 0)
            return conclude(txn, 0);
        portion = portion ? portion : portion_of(base, txn, left);
        code = conclude(txn, move_portion(base, txn, portion < left ? portion : left));
        if (code)
            return code;
    }
}

/* LMDB trusts its file's length, and dies of SIGBUS if that was cut. The file never shrinks, so a
 * note of any length that it once durably had shows a cut. A stale or missing note is harmless. */
static bool check_length(struct lmdb_store *base, struct error *error)
{
    struct buffer name = {0};
    buffer_printf(&name, "%s/" LMDB_STORE_FILE, base->path.data);
    struct stat status;
    int code = stat(name.data, &status) < 0 ? errno : 0;
    name.size = 0;
    buffer_printf(&name, "%s/length", base->path.data);
    base->length_file = open(name.data, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (base->length_file < 0)
        error_set(error, "cannot open %s: %s", name.data, strerror(errno));
    buffer_free(&name);
    if (base->length_file < 0)
        return false;

    uint64_t noted;
    if (pread(base->length_file, &noted, sizeof noted, 0) != sizeof noted)
        return true;
    if (code)
        return explain(base, code, "open", error);
    return (uint64_t)status.st_size >= le64toh(noted) ||
           error_set(error, "%s/" LMDB_STORE_FILE " is truncated: it has %jd bytes of %" PRIu64,
                     base->path.data, (intmax_t)status.st_size, le64toh(noted));
}

static bool note_length(const struct lmdb_store *base)
{
    struct stat status;
    if (fstat(base->data_file, &status) < 0)
        return false;
    uint64_t length = htole64((uint64_t)status.st_size);
    return pwrite(base->length_file, &length, sizeof length, 0) == sizeof length;
}

bool lmdb_store_write(struct lmdb_store *base, const struct checkpoint *checkpoint,
                      struct error *error)
{
    MDB_txn *txn;
    int code = mdb_txn_begin(base->env, NULL, 0, &txn);
    if (!code)
        code = conclude(txn, apply(base, txn, checkpoint));
    if (!code)
        code = clear_backlog(base);
    if (!code)
        note_length(base);
    return explain(base, code, "write a checkpoint to", error);
}

bool lmdb_store_advance(struct lmdb_store *base, struct error *error)
{
    if (base->snapshot)
        release(&base->snapshot->reader);
    base->snapshot = memory_alloc(sizeof *base->snapshot);
    *base->snapshot = (struct snapshot){{get, walk, pin, release}, base, .holders = 1};
    uint64_t checksum = 0;
    int code = mdb_txn_begin(base->env, NULL, MDB_RDONLY, &base->snapshot->txn);
    if (!code)
        code = get_number(base, base->snapshot->txn, "index", &base->index);
    if (!code)
        code = get_meta(base, base->snapshot->txn, "state", &base->state);
    if (!code)
        code = get_number(base, base->snapshot->txn, "checksum", &checksum);
    if (!code && checksum != state_checksum(base->index, base->state))
        return error_set(error,
                         "%s/" LMDB_STORE_FILE " is damaged: the checkpoint fails its checksum",
                         base->path.data);
    return explain(base, code, "read", error);
}

static int open_env(struct lmdb_store *base, size_t map_bytes)
{
    int code = mdb_env_create(&base->env);
    if (code)
        return code;
    code = mdb_env_set_maxdbs(base->env, DATABASES);
    if (!code)
        code = mdb_env_set_mapsize(base->env, map_bytes);
    /* Reading ahead would push wanted pages out of memory when the data does not fit there. */
    if (!code)
        code = mdb_env_open(base->env, base->path.data, MDB_NOTLS | MDB_NORDAHEAD, 0666);
    if (code) {
        mdb_env_close(base->env);
        base->env = NULL;
    }
    return code;
}

/* Asks for a map that the disk cannot fill, and settles for what the process may have. */
static int map_file(struct lmdb_store *base)
{
    size_t map_bytes = USUAL_MAP_BYTES;
    struct statvfs disk;
    if (statvfs(base->path.data, &disk) < 0)
        return errno;
    while (map_bytes / 2 < (uint64_t)disk.f_blocks * disk.f_frsize && map_bytes < SIZE_MAX / 2)
        map_bytes *= 2;

    int code = open_env(base, map_bytes);
    while ((code == ENOMEM || code == EINVAL) && map_bytes > LEAST_MAP_BYTES) {
        map_bytes /= 2;
        code = open_env(base, map_bytes);
    }
    if (!code)
        code = mdb_env_get_fd(base->env, &base->data_file);
    if (!code && fcntl(base->data_file, F_SETFD, FD_CLOEXEC) < 0)
        code = errno;
    return code;
}

static int create_databases(struct lmdb_store *base, MDB_txn *txn)
{
    int code = 0;
    for (size_t i = 0; i < DATABASES && !code; i++)
        code = mdb_dbi_open(txn, database_names[i], MDB_CREATE, &base->databases[i]);
    if (!code)
        code = put_number(base, txn, "version", LMDB_STORE_VERSION);
    return code ? code : put_checkpoint_meta(base, txn, 0, SLICE(""), 0);
}

static bool find_databases(struct lmdb_store *base, MDB_txn *txn, struct error *error)
{
    uint64_t version = 0;
    int code = mdb_dbi_open(txn, database_names[DATABASE_META], 0, base->databases);
    if (code == MDB_NOTFOUND)
        return error_set(error, "%s/" LMDB_STORE_FILE " is not troth's", base->path.data);
    if (!code)
        code = get_number(base, txn, "version", &version);
    if (!code && version != LMDB_STORE_VERSION)
        return error_set(
            error, "%s/" LMDB_STORE_FILE " has format version %" PRIu64 "; this troth reads %d",
            base->path.data, version, LMDB_STORE_VERSION);
    for (size_t i = DATABASE_META + 1; i < DATABASES && !code; i++)
        code = mdb_dbi_open(txn, database_names[i], 0, &base->databases[i]);
    return explain(base, code, "read", error);
}

static bool open_databases(struct lmdb_store *base, struct error *error)
{
    MDB_stat contents;
    MDB_txn *txn;
    if (!explain(base, mdb_env_stat(base->env, &contents), "read", error) ||
        !explain(base, mdb_txn_begin(base->env, NULL, 0, &txn), "open", error))
        return false;
    bool opened = contents.ms_entries ? find_databases(base, txn, error)
                                      : explain(base, create_databases(base, txn), "create", error);
    if (!opened) {
        mdb_txn_abort(txn);
        return false;
    }
    /* The log will be cut at this checkpoint, whose writer may have died before its flush. */
    return explain(base, mdb_txn_commit(txn), "write", error) &&
           explain(base, clear_backlog(base), "write", error) &&
           explain(base, mdb_env_sync(base->env, true), "flush", error);
}

struct lmdb_store *lmdb_store_open(const char *path, struct error *error)
{
    struct lmdb_store *base = memory_zeroed(sizeof *base);
    base->reader = (struct checkpoint_store){.get = get, .walk = walk, .pin = pin};
    buffer_printf(&base->path, "%s", path);
    if (!check_length(base, error) || !explain(base, map_file(base), "open", error) ||
        !open_databases(base, error) || !lmdb_store_advance(base, error)) {
        lmdb_store_close(base);
        return NULL;
    }
    note_length(base);
    return base;
}

void lmdb_store_close(struct lmdb_store *base)
{
    if (base->snapshot)
        release(&base->snapshot->reader);
    if (base->env)
        mdb_env_close(base->env);
    if (base->length_file >= 0)
        close(base->length_file);
    buffer_free(&base->path);
    free(base);
}

struct checkpoint_store *lmdb_store_reader(struct lmdb_store *base)
{
    return &base->reader;
}

log_index lmdb_store_index(const struct lmdb_store *base)
{
    return base->index;
}

struct slice lmdb_store_state(const struct lmdb_store *base)
{
    return base->state;
}
