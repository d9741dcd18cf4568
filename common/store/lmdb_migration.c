#include "common/store/lmdb_migration.h"

#include <assert.h>
#include <errno.h>
#include <sys/mman.h>

#include "common/log/posix_disk.h"
#include "common/store/lmdb_backlog.h"

#define NEW_FILE LMDB_STORE_FILE ".new"

/* What one transaction copies, and so about the memory that the migration needs. */
#define TXN_BYTES ((size_t)1 << 20)
#define ENTRY_OVERHEAD_BYTES 20

/* Checksums do not double even the smallest entry, so this leaves ample addresses. */
#define MAP_GROWTH 3
#define MIN_MAP_BYTES ((size_t)1 << 24)

struct migration {
    const struct lmdb_image *old;
    struct lmdb_batch batch;
    size_t txn_bytes;
};

static int count_copied(struct migration *migration, struct slice key, struct slice value)
{
    migration->txn_bytes += key.size + value.size + ENTRY_OVERHEAD_BYTES;
    if (migration->txn_bytes < TXN_BYTES)
        return 0;
    migration->txn_bytes = 0;
    /* Keeps the pages that were read from counting as this process's memory. */
    madvise((void *)migration->old->bytes.data, migration->old->bytes.size, MADV_DONTNEED);
    int code = lmdb_batch_end(&migration->batch, 0);
    return code ? code : lmdb_batch_begin(&migration->batch);
}

static bool is_table_key(struct slice key)
{
    return key.size <= LMDB_TABLE_KEY_BYTES && slice_compare(key, LMDB_TABLE_START) > 0 &&
           slice_compare(key, SLICE("\xff")) < 0;
}

/* The old file has no checksums, but its pages, the order of its keys and their count can still
 * show damage, which must not gain checksums here. */
static int copy_table(struct migration *migration, enum lmdb_database table)
{
    const struct lmdb_contents *old = &migration->old->contents;
    struct lmdb_checker checker = {0};
    struct lmdb_cursor cursor = {
        .pages = &old->file.pages, .tree = &old->trees[table], .checker = &checker};
    int code = lmdb_cursor_first(&cursor);
    for (; !code; code = lmdb_cursor_next(&cursor)) {
        struct slice value;
        if (!is_table_key(cursor.key) || lmdb_cursor_value(&cursor, &value))
            return DAMAGE_PAGE;
        code = lmdb_table_put(&migration->batch.writers[table], cursor.key, value);
        if (!code)
            code = count_copied(migration, cursor.key, value);
        if (code)
            return code;
    }
    if (code != MDB_NOTFOUND)
        return code;
    return migration->batch.summary.totals[table].entries == cursor.tree->entries ? 0
                                                                                  : DAMAGE_CHAIN;
}

static int copy_backlog(struct migration *migration)
{
    struct lmdb_backlog_reader reader;
    int code = lmdb_backlog_open(&reader, &migration->old->contents);
    while (!code && reader.next < reader.cursor.tree->entries) {
        struct write write;
        code = lmdb_backlog_read(&reader, &write);
        if (!code)
            code = lmdb_backlog_add(&migration->batch, &write);
        if (!code)
            code = count_copied(migration, write.key, write.value);
    }
    return code;
}

static int fill(MDB_env *env, const MDB_dbi *databases, const struct lmdb_image *old)
{
    struct migration migration = {.old = old};
    struct lmdb_batch *batch = &migration.batch;
    lmdb_batch_init(batch, env, databases, NULL);
    batch->summary.index = old->contents.summary.index;
    batch->summary.last_id = old->contents.summary.last_id;

    int code = lmdb_batch_begin(batch);
    if (!code)
        code = lmdb_contents_put_state(batch->txn, databases[DATABASE_META], old->contents.state,
                                       &batch->summary);
    for (enum lmdb_database table = 0; table < LMDB_TABLES && !code; table++) {
        code = lmdb_table_clear(&batch->writers[table]);
        if (!code && old->bytes.size)
            code = copy_table(&migration, table);
    }
    if (!code && old->bytes.size)
        code = copy_backlog(&migration);
    return lmdb_batch_end(batch, code);
}

static int create_databases(MDB_env *env, MDB_dbi *databases)
{
    MDB_txn *txn;
    int code = mdb_txn_begin(env, NULL, 0, &txn);
    if (code)
        return code;
    code = lmdb_contents_open_databases(txn, MDB_CREATE, databases);
    if (!code)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return code;
}

static int build(const struct lmdb_image *old)
{
    MDB_env *env;
    int code = mdb_env_create(&env);
    if (code)
        return code;
    struct buffer path = {0};
    buffer_printf(&path, "%s/" NEW_FILE, old->folder);
    MDB_dbi databases[LMDB_DATABASES];
    code = mdb_env_set_maxdbs(env, LMDB_DATABASES);
    if (!code)
        code = mdb_env_set_mapsize(env, MAP_GROWTH * old->bytes.size + MIN_MAP_BYTES);
    if (!code)
        code = mdb_env_open(env, path.data, MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOSYNC, 0666);
    if (!code)
        code = create_databases(env, databases);
    if (!code)
        code = fill(env, databases, old);
    if (!code)
        code = mdb_env_sync(env, true);
    mdb_env_close(env);
    buffer_free(&path);
    return code;
}

/* The new file may be the shorter one, so the note of the old one's length goes first. */
static int install(struct disk *disk)
{
    int code = posix_disk_save(disk, LMDB_LENGTH_FILE, SLICE(""));
    if (!code)
        code = disk->rename(disk, NEW_FILE, LMDB_STORE_FILE);
    return code ? code : disk->sync_names(disk);
}

bool lmdb_migration_run(const struct lmdb_image *old, struct error *error)
{
    assert(!old->bytes.size || old->contents.version == LMDB_STORE_PLAIN_VERSION);
    struct disk *disk = posix_disk_open(old->folder, error);
    if (!disk)
        return false;
    int code = disk->remove(disk, NEW_FILE);
    if (!code || code == ENOENT)
        code = build(old);
    if (!code)
        code = install(disk);
    bool done = damage_check(code, old->folder,
                             old->bytes.size ? "write a copy with checksums of" : "create", error);
    if (!done)
        disk->remove(disk, NEW_FILE); /* gives the room back */
    posix_disk_close(disk);
    return done;
}
