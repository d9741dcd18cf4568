#include "common/store/lmdb_trie.h"

#include <assert.h>

/* A node's id is a length and then that many big-endian bytes, so no id starts with another. */
#define ID_BYTES 9
#define ROOT SLICE("\0")

/* A branch's LMDB key has a zero byte after its chunk. So the branch, and with it every longer key,
 * sorts right after the key that ends with the same chunk. */
#define CHUNK_BYTES 500

#define DEPTH ((CHECKPOINT_STORE_KEY_BYTES + CHUNK_BYTES - 1) / CHUNK_BYTES)

static_assert(ID_BYTES + CHUNK_BYTES + 1 <= LMDB_TABLE_KEY_BYTES, "a branch's key fits");

struct entry_key {
    char bytes[ID_BYTES + CHUNK_BYTES + 1];
    size_t id_size;
    size_t size;
};

/* Makes the LMDB key in the node `id` for `rest`, the part of a key that earlier nodes have not
 * used. */
static void make_key(struct entry_key *key, struct slice id, struct slice rest)
{
    bool branches = rest.size > CHUNK_BYTES;
    struct slice chunk = {rest.data, branches ? CHUNK_BYTES : rest.size};
    slice_copy_to(id, key->bytes);
    slice_copy_to(chunk, key->bytes + id.size);
    key->id_size = id.size;
    key->size = id.size + chunk.size;
    if (branches)
        key->bytes[key->size++] = 0;
}

static struct slice key_bytes(const struct entry_key *key)
{
    return (struct slice){key->bytes, key->size};
}

static struct slice key_node(const struct entry_key *key)
{
    return (struct slice){key->bytes, key->id_size};
}

static bool is_id(struct slice id)
{
    return id.size > 1 && id.size <= ID_BYTES && (unsigned char)id.data[0] == id.size - 1;
}

static struct slice encode_id(uint64_t number, char bytes[ID_BYTES])
{
    size_t length = sizeof number - (size_t)__builtin_clzll(number) / 8;
    bytes[0] = (char)length;
    for (size_t i = length; i > 0; i--, number >>= 8)
        bytes[i] = (char)(number & 0xff);
    return (struct slice){bytes, length + 1};
}

int lmdb_trie_get(const struct lmdb_table *table, struct slice key, struct slice *value)
{
    for (struct slice id = ROOT;; key = slice_skip(key, CHUNK_BYTES)) {
        struct entry_key entry;
        make_key(&entry, id, key);
        if (key.size <= CHUNK_BYTES)
            return lmdb_table_get(table, key_bytes(&entry), value);
        int code = lmdb_table_get(table, key_bytes(&entry), &id);
        if (code || !is_id(id))
            return code ? code : DAMAGE_ENTRY;
    }
}

/* The LMDB keys that lead to a key: branches, and then its own entry at the index `last`. */
struct path {
    struct entry_key keys[DEPTH];
    size_t last;
};

/* With `last_id`, creates any missing branch. Without it, a missing one gives MDB_NOTFOUND. */
static int find_path(struct lmdb_writer *writer, struct slice key, uint64_t *last_id,
                     struct path *path)
{
    assert(key.size <= CHECKPOINT_STORE_KEY_BYTES);
    make_key(&path->keys[0], ROOT, key);
    for (path->last = 0; key.size > CHUNK_BYTES; path->last++) {
        struct slice branch = key_bytes(&path->keys[path->last]);
        struct slice id;
        char new_id[ID_BYTES];
        int code = lmdb_table_get_small(writer, branch, &id);
        if (code == MDB_NOTFOUND && last_id) {
            id = encode_id(++*last_id, new_id);
            code = lmdb_table_put(writer, branch, id);
        }
        if (code || !is_id(id))
            return code ? code : DAMAGE_ENTRY;
        key = slice_skip(key, CHUNK_BYTES);
        make_key(&path->keys[path->last + 1], id, key);
    }
    return 0;
}

int lmdb_trie_put(struct lmdb_writer *writer, struct slice key, struct slice value,
                  uint64_t *last_id)
{
    struct path path;
    int code = find_path(writer, key, last_id, &path);
    return code ? code : lmdb_table_put(writer, key_bytes(&path.keys[path.last]), value);
}

int lmdb_trie_delete(struct lmdb_writer *writer, struct slice key)
{
    struct path path;
    int code = find_path(writer, key, NULL, &path);
    if (code)
        return code == MDB_NOTFOUND ? 0 : code;
    for (size_t level = path.last;; level--) {
        code = lmdb_table_delete(writer, key_bytes(&path.keys[level]));
        if (code || level == 0)
            return code;
        bool has_entries;
        code = lmdb_table_has_prefix(writer, key_node(&path.keys[level]), &has_entries);
        if (code || has_entries)
            return code;
    }
}

/* A walk moves through the trie, depth first. */
struct walk {
    const struct lmdb_table *table;
    struct lmdb_place place;

    size_t level;
    struct slice nodes[DEPTH];    /* the ids from the root down to the current node */
    struct slice branches[DEPTH]; /* the LMDB keys that led there */
    char key[DEPTH * CHUNK_BYTES];
    struct slice first; /* the rest of the key to start from; empty once the walk is past it */
};

static int enter_node(struct walk *walk, struct slice id)
{
    struct entry_key start;
    make_key(&start, id, walk->first);
    walk->nodes[walk->level] = id;
    int code = lmdb_table_seek(walk->table, key_bytes(&start), &walk->place);
    bool on_path = !code && walk->first.size > CHUNK_BYTES &&
                   slice_equal(walk->place.cursor.key, key_bytes(&start));
    walk->first = slice_skip(walk->first, on_path ? CHUNK_BYTES : walk->first.size);
    return code;
}

static int follow_branch(struct walk *walk, struct slice chunk, struct slice id)
{
    if (chunk.size != CHUNK_BYTES + 1 || !is_id(id) || walk->level + 1 == DEPTH)
        return DAMAGE_ENTRY;
    memcpy(walk->key + walk->level * CHUNK_BYTES, chunk.data, CHUNK_BYTES);
    walk->branches[walk->level++] = walk->place.cursor.key;
    return enter_node(walk, id);
}

static int leave_node(struct walk *walk)
{
    struct slice branch = walk->branches[--walk->level];
    if (lmdb_table_seek(walk->table, branch, &walk->place) ||
        !slice_equal(walk->place.cursor.key, branch))
        return DAMAGE_CHAIN;
    return lmdb_table_next(&walk->place);
}

int lmdb_trie_walk(const struct lmdb_table *table, struct slice first,
                   checkpoint_store_visitor *visit, void *context)
{
    struct walk walk = {.table = table, .first = first};
    int code = enter_node(&walk, ROOT);
    while (!code || code == MDB_NOTFOUND) {
        struct slice id = walk.nodes[walk.level];
        if (code || !slice_starts_with(walk.place.cursor.key, id)) {
            if (walk.level == 0)
                return 0;
            code = leave_node(&walk);
            continue;
        }
        struct slice value;
        code = lmdb_table_value(&walk.place, &value, NULL);
        if (code)
            return code;
        struct slice chunk = slice_skip(walk.place.cursor.key, id.size);
        if (chunk.size > CHUNK_BYTES) {
            code = follow_branch(&walk, chunk, value);
            continue;
        }
        size_t shared = walk.level * CHUNK_BYTES;
        slice_copy_to(chunk, walk.key + shared);
        if (!visit(context, (struct slice){walk.key, shared + chunk.size}, value))
            return 0;
        code = lmdb_table_next(&walk.place);
    }
    return code;
}
