#include "common/store/lmdb_backlog.h"

#include <endian.h>
#include <xxhash.h>

#include "common/store/checkpoint_store.h"
#include "common/util/hash.h"

enum {
    PAGES_IN_A_PORTION = 128,
    MAX_VALUE_BYTES = 4096,
};

/* An entry is a checksum, one of these tags, the key as access_add_item writes it, and the value.
 * The plain version has no checksum. */
enum {
    TAG_PUT = 'p',
    TAG_DELETE = 'd',
};

bool lmdb_backlog_portion_is_full(const struct lmdb_batch *batch)
{
    size_t pages = 0;
    for (size_t i = 0; i < LMDB_TABLES; i++)
        pages += batch->writers[i].pages_entered;
    return pages > PAGES_IN_A_PORTION;
}

bool lmdb_backlog_takes(const struct write *write)
{
    return write->value.size <= MAX_VALUE_BYTES;
}

/* The seed ties an entry to its checkpoint and its place. */
static uint64_t checksum_of(struct slice rest, log_index index, uint64_t number)
{
    return htole64(XXH3_64bits_withSeed(rest.data, rest.size, hash_number(index) + number));
}

int lmdb_backlog_add(struct lmdb_batch *batch, const struct write *write)
{
    uint64_t number = batch->summary.backlog_count++;
    uint64_t checksum = 0;
    struct buffer entry = {0};
    buffer_append(&entry, &checksum, sizeof checksum);
    buffer_append(&entry, &(char){write->deleted ? TAG_DELETE : TAG_PUT}, 1);
    access_add_item(&entry, write->key);
    buffer_append_slice(&entry, write->value);
    checksum = checksum_of(slice_skip(buffer_slice(&entry), sizeof checksum), batch->summary.index,
                           number);
    memcpy(entry.data, &checksum, sizeof checksum);

    number = htobe64(number);
    MDB_val key = {sizeof number, &number};
    MDB_val value = lmdb_val(buffer_slice(&entry));
    int code = mdb_put(batch->txn, batch->databases[DATABASE_BACKLOG], &key, &value, MDB_APPEND);
    buffer_free(&entry);
    return code;
}

int lmdb_backlog_open(struct lmdb_backlog_reader *reader, const struct lmdb_contents *contents)
{
    const struct lmdb_tree *tree = &contents->trees[DATABASE_BACKLOG];
    *reader = (struct lmdb_backlog_reader){
        .contents = contents, .cursor = {.pages = &contents->file.pages, .tree = tree}};
    int code = lmdb_cursor_check_tree(&contents->file.pages, tree);
    if (!code && tree->entries)
        code = lmdb_cursor_first(&reader->cursor);
    for (; !code && reader->next < contents->summary.backlog_next; reader->next++)
        code = lmdb_cursor_next(&reader->cursor);
    return code;
}

static bool take_checksum(const struct lmdb_backlog_reader *reader, struct slice *entry)
{
    uint64_t stored;
    if (entry->size < sizeof stored)
        return false;
    memcpy(&stored, entry->data, sizeof stored);
    *entry = slice_skip(*entry, sizeof stored);
    return stored == checksum_of(*entry, reader->contents->summary.index, reader->next);
}

static bool parse(struct slice entry, struct write *write)
{
    if (entry.size == 0 || (entry.data[0] != TAG_PUT && entry.data[0] != TAG_DELETE))
        return false;
    *write = (struct write){.deleted = entry.data[0] == TAG_DELETE, .value = slice_skip(entry, 1)};
    return access_next_item(&write->value, &write->key) && write->key.size > 0 &&
           write->key.size <= CHECKPOINT_STORE_KEY_BYTES;
}

int lmdb_backlog_read(struct lmdb_backlog_reader *reader, struct write *write)
{
    size_t count = reader->cursor.tree->entries;
    if (reader->next == count)
        return MDB_NOTFOUND;
    struct slice entry;
    if (lmdb_cursor_value(&reader->cursor, &entry) ||
        (reader->contents->version == LMDB_STORE_VERSION && !take_checksum(reader, &entry)) ||
        !parse(entry, write))
        return DAMAGE_ENTRY;
    return ++reader->next < count && lmdb_cursor_next(&reader->cursor) ? DAMAGE_PAGE : 0;
}
