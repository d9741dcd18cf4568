#include "node/store/lmdb_backlog.h"

#include <endian.h>

#include "common/util/buffer.h"

enum {
    PAGES_IN_A_PORTION = 128,
    MAX_VALUE_BYTES = 4096,
};

/* An entry is one of these tags, then the key as access_add_item writes it, then the value. */
enum {
    TAG_PUT = 'p',
    TAG_DELETE = 'd',
};

size_t lmdb_backlog_portion(size_t writes, size_t pages)
{
    size_t changed = writes < pages ? writes : pages;
    return changed <= PAGES_IN_A_PORTION ? writes : writes * PAGES_IN_A_PORTION / changed;
}

bool lmdb_backlog_takes(const struct write *write)
{
    return write->value.size <= MAX_VALUE_BYTES;
}

int lmdb_backlog_add(MDB_txn *txn, MDB_dbi backlog, uint64_t number, const struct write *write)
{
    struct buffer entry = {0};
    buffer_append(&entry, &(char){write->deleted ? TAG_DELETE : TAG_PUT}, 1);
    access_add_item(&entry, write->key);
    buffer_append_slice(&entry, write->value);

    number = htobe64(number);
    MDB_val key = {sizeof number, &number};
    MDB_val value = lmdb_trie_val(buffer_slice(&entry));
    int error = mdb_put(txn, backlog, &key, &value, MDB_APPEND);
    buffer_free(&entry);
    return error;
}

static bool parse(struct slice entry, struct write *write)
{
    if (entry.size == 0 || (entry.data[0] != TAG_PUT && entry.data[0] != TAG_DELETE))
        return false;
    *write = (struct write){.deleted = entry.data[0] == TAG_DELETE, .value = slice_skip(entry, 1)};
    return access_next_item(&write->value, &write->key);
}

int lmdb_backlog_take(MDB_txn *txn, MDB_dbi backlog, struct arena *arena, struct write *write)
{
    MDB_cursor *cursor;
    int error = mdb_cursor_open(txn, backlog, &cursor);
    if (error)
        return error;
    MDB_val key;
    MDB_val value;
    error = mdb_cursor_get(cursor, &key, &value, MDB_FIRST);
    if (!error) {
        bool whole = parse(arena_copy_slice(arena, lmdb_trie_slice(value)), write);
        error = whole ? mdb_cursor_del(cursor, 0) : MDB_CORRUPTED;
    }
    mdb_cursor_close(cursor);
    return error;
}
