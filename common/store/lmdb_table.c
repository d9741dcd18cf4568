#include "common/store/lmdb_table.h"

#include <assert.h>
#include <endian.h>
#include <xxhash.h>

#include "common/util/hash.h"

/* A larger value is kept apart, under its key behind the byte APART. So a new neighbour, which
 * changes the chain checksum, does not make LMDB copy the value. With this limit no entry of the
 * chain needs an overflow page. */
#define MAX_INLINE_BYTES 1400
#define APART '\xff'

/* The chain checksum and the checksum, 4 bytes each, and a byte that is 1 if the value is apart. */
#define HEADER_BYTES 9

/* The hash that stands for the key after the last. */
#define END_HASH 0

struct entry {
    struct slice key;
    uint64_t key_hash;
    uint32_t chain;
    uint32_t checksum;
    bool is_apart;
    struct slice value; /* empty if it is apart */
};

struct key_copy {
    char bytes[1 + LMDB_TABLE_KEY_BYTES];
};

/* The format of entries */

static uint64_t hash_key(const struct lmdb_table *table, struct slice key)
{
    return XXH3_64bits_withSeed(key.data, key.size, table->seed);
}

static uint32_t checksum_of(uint64_t key_hash, struct slice value)
{
    return (uint32_t)XXH3_64bits_withSeed(value.data, value.size, key_hash);
}

/* It covers the rest of the header too, so that a writer can trust that without reading values. */
static uint32_t chain_of(const struct entry *entry, uint64_t next_hash)
{
    uint64_t header = (uint64_t)entry->checksum << 1 | entry->is_apart;
    return (uint32_t)hash_number(hash_number(entry->key_hash ^ header) + next_hash);
}

static bool is_apart_key(struct slice key)
{
    return key.size && key.data[0] == APART;
}

static struct slice apart_key(struct slice key, struct key_copy *copy)
{
    assert(key.size <= LMDB_TABLE_KEY_BYTES);
    copy->bytes[0] = APART;
    slice_copy_to(key, copy->bytes + 1);
    return (struct slice){copy->bytes, key.size + 1};
}

static int parse_entry(const struct lmdb_table *table, struct slice key, struct slice stored,
                       struct entry *entry)
{
    if (key.size > LMDB_TABLE_KEY_BYTES || stored.size < HEADER_BYTES ||
        stored.size > HEADER_BYTES + MAX_INLINE_BYTES ||
        (unsigned char)stored.data[HEADER_BYTES - 1] > 1)
        return DAMAGE_ENTRY;
    uint32_t words[2];
    memcpy(words, stored.data, sizeof words);
    *entry = (struct entry){key,
                            hash_key(table, key),
                            le32toh(words[0]),
                            le32toh(words[1]),
                            stored.data[HEADER_BYTES - 1],
                            slice_skip(stored, HEADER_BYTES)};
    return 0;
}

/* Checks that `entry` is followed by `next`, which is what a move with the result `code` found.
 * Returns MDB_NOTFOUND if the chain ends there. */
static int check_chain(const struct lmdb_table *table, const struct entry *entry, int code,
                       struct slice next, uint64_t *next_hash)
{
    if (code && code != MDB_NOTFOUND)
        return code;
    bool ends = code || is_apart_key(next);
    *next_hash = ends ? END_HASH : hash_key(table, next);
    if (entry->chain != chain_of(entry, *next_hash))
        return DAMAGE_CHAIN;
    return ends ? MDB_NOTFOUND : 0;
}

/* Reading */

static void start_cursor(const struct lmdb_table *table, struct lmdb_cursor *cursor)
{
    cursor->pages = table->pages;
    cursor->tree = table->tree;
    cursor->checker = table->checker;
}

static int read_entry(const struct lmdb_place *place, struct entry *entry)
{
    struct slice stored;
    int code = lmdb_cursor_value(&place->cursor, &stored);
    return code ? code : parse_entry(place->table, place->cursor.key, stored, entry);
}

int lmdb_table_next(struct lmdb_place *place)
{
    struct entry entry;
    int code = read_entry(place, &entry);
    if (code)
        return code;
    code = lmdb_cursor_next(&place->cursor);
    code = check_chain(place->table, &entry, code, place->cursor.key, &(uint64_t){0});
    return code || slice_compare(entry.key, place->cursor.key) < 0 ? code : DAMAGE_CHAIN;
}

int lmdb_table_seek(const struct lmdb_table *table, struct slice key, struct lmdb_place *place)
{
    assert(key.size && !is_apart_key(key));
    place->table = table;
    start_cursor(table, &place->cursor);
    int code = lmdb_cursor_seek(&place->cursor, key);
    if (code)
        return code == MDB_NOTFOUND ? DAMAGE_CHAIN : code;
    int order = slice_compare(place->cursor.key, key);
    if (order == 0 && !slice_equal(key, LMDB_TABLE_START))
        return 0;
    /* A damaged branch can lead to a whole part of the chain that does not span the key. */
    code = order > 0 ? DAMAGE_CHAIN : lmdb_table_next(place);
    return code || slice_compare(key, place->cursor.key) < 0 ? code : DAMAGE_CHAIN;
}

static int read_apart(const struct lmdb_table *table, struct slice key, struct slice *value)
{
    struct key_copy copy;
    struct lmdb_cursor cursor;
    key = apart_key(key, &copy);
    start_cursor(table, &cursor);
    int code = lmdb_cursor_seek(&cursor, key);
    return code || !slice_equal(cursor.key, key) ? DAMAGE_ENTRY : lmdb_cursor_value(&cursor, value);
}

int lmdb_table_value(const struct lmdb_place *place, struct slice *value,
                     struct lmdb_totals *totals)
{
    struct entry entry;
    int code = read_entry(place, &entry);
    if (!code && entry.is_apart)
        code = read_apart(place->table, entry.key, &entry.value);
    if (code || entry.checksum != checksum_of(entry.key_hash, entry.value))
        return code ? code : DAMAGE_ENTRY;
    *value = entry.value;
    if (totals) {
        totals->entries++;
        totals->checksums += entry.checksum;
    }
    return 0;
}

int lmdb_table_get(const struct lmdb_table *table, struct slice key, struct slice *value)
{
    struct lmdb_place place;
    int code = lmdb_table_seek(table, key, &place);
    if (code)
        return code;
    return slice_equal(place.cursor.key, key) ? lmdb_table_value(&place, value, NULL)
                                              : MDB_NOTFOUND;
}

/* Writing */

/* A page that LMDB reads is either one that it wrote during this writer's life, or one of the
 * original tree, where the same key leads to it. */
static int check_pages(struct lmdb_writer *writer, struct slice key, bool deletes)
{
    if (!writer->original.tree ||
        ((writer->checked_for_deletes || !deletes) && !is_apart_key(key) &&
         slice_compare(writer->checked_after, key) < 0 &&
         slice_compare(key, writer->checked_before) < 0))
        return 0;
    struct lmdb_cursor cursor;
    start_cursor(&writer->original, &cursor);
    int code = lmdb_cursor_seek(&cursor, key);
    if (!code)
        code = lmdb_cursor_value(&cursor, &(struct slice){0});
    if (!code)
        code = lmdb_cursor_check_around(&cursor, deletes);
    const char *last_page = writer->checked_after.data;
    if (!code)
        code = lmdb_cursor_page_keys(&cursor, &writer->checked_after, &writer->checked_before);
    writer->pages_entered += writer->checked_after.data != last_page;
    writer->checked_for_deletes = deletes;
    return code;
}

/* What the chain says about a key. It lasts until the next change. */
struct spot {
    struct entry entry; /* the key's own, or else the one before it */
    bool is_present;
    struct slice next; /* the key after `entry`; empty at the end */
    uint64_t next_hash;
};

/* Moves to the entry before the cursor's, or to the last one. */
static int read_earlier(struct lmdb_writer *writer, MDB_cursor_op move, struct entry *entry)
{
    MDB_val key;
    MDB_val stored;
    int code = mdb_cursor_get(writer->cursor, &key, &stored, move);
    if (code)
        return code == MDB_NOTFOUND ? DAMAGE_CHAIN : code;
    return parse_entry(&writer->original, lmdb_slice(key), lmdb_slice(stored), entry);
}

static int find_spot(struct lmdb_writer *writer, struct slice key, bool deletes, struct spot *spot)
{
    assert(key.size <= LMDB_TABLE_KEY_BYTES && !is_apart_key(key));
    assert(slice_compare(key, LMDB_TABLE_START) > 0);
    int code = check_pages(writer, key, deletes);
    if (code)
        return code == MDB_NOTFOUND ? DAMAGE_CHAIN : code;
    MDB_val found = lmdb_val(key);
    MDB_val stored;
    int moved = mdb_cursor_get(writer->cursor, &found, &stored, MDB_SET_RANGE);
    if (moved && moved != MDB_NOTFOUND)
        return moved;

    spot->is_present = !moved && slice_equal(lmdb_slice(found), key);
    if (spot->is_present) {
        code = parse_entry(&writer->original, key, lmdb_slice(stored), &spot->entry);
        moved = mdb_cursor_get(writer->cursor, &found, NULL, MDB_NEXT);
    } else {
        code = read_earlier(writer, moved ? MDB_LAST : MDB_PREV, &spot->entry);
        if (!code && slice_compare(spot->entry.key, key) >= 0)
            code = DAMAGE_CHAIN;
    }
    if (code)
        return code;
    code = check_chain(&writer->original, &spot->entry, moved, lmdb_slice(found), &spot->next_hash);
    spot->next = code ? SLICE("") : lmdb_slice(found);
    if (code)
        return code == MDB_NOTFOUND ? 0 : code;
    return slice_compare(key, spot->next) < 0 ? 0 : DAMAGE_CHAIN;
}

static int put(struct lmdb_writer *writer, struct slice key, struct slice value)
{
    MDB_val pair[] = {lmdb_val(key), lmdb_val(value)};
    return mdb_cursor_put(writer->cursor, &pair[0], &pair[1], 0);
}

static int erase(struct lmdb_writer *writer, struct slice key)
{
    MDB_val found = lmdb_val(key);
    int code = mdb_cursor_get(writer->cursor, &found, NULL, MDB_SET);
    return code ? code : mdb_cursor_del(writer->cursor, 0);
}

/* The entry may point into the page that is about to change, so it is copied first. */
static int put_entry(struct lmdb_writer *writer, const struct entry *entry, uint64_t next_hash)
{
    struct key_copy key;
    char stored[HEADER_BYTES + MAX_INLINE_BYTES];
    uint32_t words[] = {htole32(chain_of(entry, next_hash)), htole32(entry->checksum)};
    memcpy(stored, words, sizeof words);
    stored[HEADER_BYTES - 1] = (char)entry->is_apart;
    slice_copy_to(entry->value, stored + HEADER_BYTES);
    return put(writer, slice_copy_to(entry->key, key.bytes),
               (struct slice){stored, HEADER_BYTES + entry->value.size});
}

/* Stores the value that is kept apart for `key`, or with NULL deletes it. */
static int change_apart(struct lmdb_writer *writer, struct slice key, const struct slice *value)
{
    struct key_copy copy;
    key = apart_key(key, &copy);
    int code = check_pages(writer, key, !value);
    if (code)
        return code;
    return value ? put(writer, key, *value) : erase(writer, key);
}

/* The differences may be negative, and then wrap around. */
static void add_to_totals(struct lmdb_writer *writer, struct slice key, uint64_t entries,
                          uint64_t checksums)
{
    writer->totals->entries += entries;
    writer->totals->checksums += checksums;
    struct lmdb_pass *pass = writer->pass;
    if (pass && slice_compare(key, (struct slice){pass->next, pass->next_size}) < 0) {
        pass->totals.entries += entries;
        pass->totals.checksums += checksums;
    }
}

int lmdb_table_clear(struct lmdb_writer *writer)
{
    struct lmdb_table *original = &writer->original;
    int code = original->tree ? lmdb_cursor_check_for_drop(original->pages, original->tree) : 0;
    if (!code)
        code = mdb_drop(mdb_cursor_txn(writer->cursor), mdb_cursor_dbi(writer->cursor), 0);
    original->tree = NULL;
    *writer->totals = (struct lmdb_totals){0};
    if (writer->pass)
        writer->pass->totals = (struct lmdb_totals){0};
    struct entry start = {.key = LMDB_TABLE_START,
                          .key_hash = hash_key(original, LMDB_TABLE_START)};
    return code ? code : put_entry(writer, &start, END_HASH);
}

int lmdb_table_put(struct lmdb_writer *writer, struct slice key, struct slice value)
{
    struct spot spot;
    int code = find_spot(writer, key, false, &spot);
    if (code)
        return code;
    struct entry entry = {
        .key = key,
        .key_hash = spot.is_present ? spot.entry.key_hash : hash_key(&writer->original, key),
        .is_apart = value.size > MAX_INLINE_BYTES,
    };
    entry.checksum = checksum_of(entry.key_hash, value);
    entry.value = entry.is_apart ? SLICE("") : value;
    uint64_t old_checksum = spot.is_present ? spot.entry.checksum : 0;
    add_to_totals(writer, key, !spot.is_present, entry.checksum - old_checksum);

    if (!spot.is_present)
        code = put_entry(writer, &spot.entry, entry.key_hash);
    if (!code)
        code = put_entry(writer, &entry, spot.next_hash);
    if (!code && (entry.is_apart || (spot.is_present && spot.entry.is_apart)))
        code = change_apart(writer, key, entry.is_apart ? &value : NULL);
    return code;
}

int lmdb_table_delete(struct lmdb_writer *writer, struct slice key)
{
    struct spot spot;
    int code = find_spot(writer, key, true, &spot);
    if (code || !spot.is_present)
        return code;
    add_to_totals(writer, key, -(uint64_t)1, -(uint64_t)spot.entry.checksum);

    MDB_val own = lmdb_val(key);
    struct entry earlier;
    code = mdb_cursor_get(writer->cursor, &own, NULL, MDB_SET);
    if (!code)
        code = read_earlier(writer, MDB_PREV, &earlier);
    if (code || earlier.chain != chain_of(&earlier, spot.entry.key_hash))
        return code ? code : DAMAGE_CHAIN;
    code = put_entry(writer, &earlier, spot.next_hash);
    if (!code)
        code = erase(writer, key);
    return code || !spot.entry.is_apart ? code : change_apart(writer, key, NULL);
}

int lmdb_table_get_small(struct lmdb_writer *writer, struct slice key, struct slice *value)
{
    struct spot spot;
    int code = find_spot(writer, key, false, &spot);
    if (code || !spot.is_present)
        return code ? code : MDB_NOTFOUND;
    *value = spot.entry.value;
    return spot.entry.checksum == checksum_of(spot.entry.key_hash, *value) ? 0 : DAMAGE_ENTRY;
}

int lmdb_table_has_prefix(struct lmdb_writer *writer, struct slice prefix, bool *found)
{
    struct spot spot;
    int code = find_spot(writer, prefix, false, &spot);
    *found = !code && (spot.is_present || slice_starts_with(spot.next, prefix));
    return code;
}
