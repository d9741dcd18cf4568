#include "common/store/lmdb_contents.h"

#include <assert.h>
#include <endian.h>
#include <inttypes.h>
#include <xxhash.h>

#include "common/util/memory.h"

#define VERSION_KEY SLICE("version")
#define SUMMARY_KEY SLICE("summary")
#define STATE_KEY SLICE("state")

/* The summary is stored as its little-endian words, and a checksum of those. */
#define SUMMARY_WORDS 9
static_assert(sizeof(struct lmdb_summary) == SUMMARY_WORDS * sizeof(uint64_t), "it is all words");

static const char *const names[LMDB_DATABASES] = {"data", "other", "backlog", "meta"};

static uint64_t state_checksum(log_index index, struct slice state)
{
    return XXH3_64bits_withSeed(state.data, state.size, index);
}

static bool get(const struct lmdb_contents *contents, struct slice key, struct slice *value)
{
    return lmdb_file_get(&contents->file, &contents->trees[DATABASE_META], key, value) == 0;
}

static bool parse_number(struct slice value, uint64_t *number)
{
    if (value.size != sizeof *number)
        return false;
    memcpy(number, value.data, sizeof *number);
    *number = le64toh(*number);
    return true;
}

static bool get_number(const struct lmdb_contents *contents, struct slice key, uint64_t *number)
{
    struct slice value;
    return get(contents, key, &value) && parse_number(value, number);
}

static bool read_plain_summary(struct lmdb_contents *contents)
{
    struct lmdb_summary *summary = &contents->summary;
    return get_number(contents, SLICE("index"), &summary->index) &&
           get_number(contents, SLICE("checksum"), &summary->state_checksum) &&
           get_number(contents, SLICE("last-id"), &summary->last_id);
}

static bool read_summary(struct lmdb_contents *contents)
{
    uint64_t words[SUMMARY_WORDS + 1];
    struct slice value;
    if (!get(contents, SUMMARY_KEY, &value) || value.size != sizeof words)
        return false;
    memcpy(words, value.data, sizeof words);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = le64toh(words[i]);
    struct lmdb_summary *summary = &contents->summary;
    memcpy(summary, words, sizeof *summary);
    const struct lmdb_tree *backlog = &contents->trees[DATABASE_BACKLOG];
    return words[SUMMARY_WORDS] == XXH3_64bits(value.data, sizeof *summary) &&
           summary->backlog_count == backlog->entries &&
           (summary->backlog_count ? summary->backlog_next < summary->backlog_count
                                   : backlog->depth == 0);
}

static int read_version(struct lmdb_contents *contents, struct slice bytes)
{
    struct lmdb_tree *meta = &contents->trees[DATABASE_META];
    int code = lmdb_file_open(&contents->file, bytes);
    if (!code)
        code = lmdb_file_find_tree(&contents->file, names[DATABASE_META], meta);
    if (!code)
        code = lmdb_cursor_check_tree(&contents->file.pages, meta);
    if (code)
        return code;
    return get(contents, VERSION_KEY, &contents->stored_version) &&
                   parse_number(contents->stored_version, &contents->version)
               ? 0
               : DAMAGE_CHECKPOINT;
}

static int read_checkpoint(struct lmdb_contents *contents)
{
    for (size_t i = 0; i < DATABASE_META; i++) {
        int code = lmdb_file_find_tree(&contents->file, names[i], &contents->trees[i]);
        if (code)
            return code;
    }
    bool whole = (contents->version == LMDB_STORE_VERSION ? read_summary(contents)
                                                          : read_plain_summary(contents)) &&
                 get(contents, STATE_KEY, &contents->state) &&
                 contents->summary.state_checksum ==
                     state_checksum(contents->summary.index, contents->state);
    return whole ? 0 : DAMAGE_CHECKPOINT;
}

bool lmdb_contents_open(struct lmdb_contents *contents, struct slice bytes, const char *folder,
                        struct error *error)
{
    *contents = (struct lmdb_contents){0};
    if (!damage_check(read_version(contents, bytes), folder, "read", error))
        return false;
    if (contents->version != LMDB_STORE_VERSION && contents->version != LMDB_STORE_PLAIN_VERSION)
        return error_set(error,
                         "%s/" LMDB_STORE_FILE " has format version %" PRIu64
                         "; this troth reads %d and %d. A later release wrote it, or it is damaged",
                         folder, contents->version, LMDB_STORE_PLAIN_VERSION, LMDB_STORE_VERSION);
    return damage_check(read_checkpoint(contents), folder, "read", error);
}

void lmdb_contents_close(struct lmdb_contents *contents)
{
    lmdb_file_close(&contents->file);
}

struct lmdb_table lmdb_contents_table(const struct lmdb_contents *contents,
                                      enum lmdb_database database)
{
    assert(database < LMDB_TABLES);
    return (struct lmdb_table){.pages = contents ? &contents->file.pages : NULL,
                               .tree = contents ? &contents->trees[database] : NULL,
                               .seed = database};
}

static int put(MDB_txn *txn, MDB_dbi meta, struct slice key, struct slice value)
{
    MDB_val pair[] = {lmdb_val(key), lmdb_val(value)};
    return mdb_put(txn, meta, &pair[0], &pair[1], 0);
}

int lmdb_contents_open_databases(MDB_txn *txn, unsigned flags, MDB_dbi databases[LMDB_DATABASES])
{
    int code = 0;
    for (size_t i = 0; i < LMDB_DATABASES && !code; i++)
        code = mdb_dbi_open(txn, names[i], flags, &databases[i]);
    if (code || !(flags & MDB_CREATE))
        return code;
    uint64_t version = htole64(LMDB_STORE_VERSION);
    return put(txn, databases[DATABASE_META], VERSION_KEY,
               (struct slice){(const char *)&version, sizeof version});
}

int lmdb_contents_put_state(MDB_txn *txn, MDB_dbi meta, struct slice state,
                            struct lmdb_summary *summary)
{
    summary->state_checksum = state_checksum(summary->index, state);
    return put(txn, meta, STATE_KEY, state);
}

int lmdb_contents_put_summary(MDB_txn *txn, MDB_dbi meta, const struct lmdb_summary *summary)
{
    uint64_t words[SUMMARY_WORDS + 1];
    memcpy(words, summary, sizeof *summary);
    for (size_t i = 0; i < SUMMARY_WORDS; i++)
        words[i] = htole64(words[i]);
    words[SUMMARY_WORDS] = htole64(XXH3_64bits(words, sizeof *summary));
    return put(txn, meta, SUMMARY_KEY, (struct slice){(const char *)words, sizeof words});
}

int lmdb_contents_find_map(const struct lmdb_contents *contents, MDB_txn *txn, MDB_dbi meta,
                           const char **map)
{
    MDB_val key = lmdb_val(VERSION_KEY);
    MDB_val value;
    int code =
        mdb_txn_id(txn) == contents->file.txn_id ? mdb_get(txn, meta, &key, &value) : DAMAGE_HEADER;
    if (!code)
        *map = (const char *)value.mv_data -
               (contents->stored_version.data - contents->file.pages.bytes);
    return code;
}
