#include "node/store/lmdb_trie.h"

#include <assert.h>

/* A node's id is a length and then that many big-endian bytes, so no id starts with another. */
#define ID_BYTES 9
#define ROOT SLICE("\0")

/* A branch's LMDB key has a zero byte after its chunk. So the branch, and with it every longer key,
 * sorts right after the key that ends with the same chunk. */
#define CHUNK_BYTES 500

#define DEPTH ((CHECKPOINT_STORE_KEY_BYTES + CHUNK_BYTES - 1) / CHUNK_BYTES)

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

static MDB_val key_val(struct entry_key *key)
{
    return (MDB_val){key->size, key->bytes};
}

static struct slice key_node(const struct entry_key *key)
{
    return (struct slice){key->bytes, key->id_size};
}

static bool is_id(MDB_val id)
{
    return id.mv_size > 1 && id.mv_size <= ID_BYTES &&
           *(const unsigned char *)id.mv_data == id.mv_size - 1;
}

static MDB_val encode_id(uint64_t number, char bytes[ID_BYTES])
{
    size_t length = sizeof number - (size_t)__builtin_clzll(number) / 8;
    bytes[0] = (char)length;
    for (size_t i = length; i > 0; i--, number >>= 8)
        bytes[i] = (char)(number & 0xff);
    return (MDB_val){length + 1, bytes};
}

/* The LMDB keys that lead to a key: branches, and then its own entry at the index `last`. */
struct path {
    struct entry_key keys[DEPTH];
    size_t last;
};

/* With `last_id`, creates any missing branch. Without it, a missing one gives MDB_NOTFOUND. */
static int find_path(struct lmdb_trie trie, struct slice key, uint64_t *last_id, struct path *path)
{
    assert(key.size <= CHECKPOINT_STORE_KEY_BYTES);
    make_key(&path->keys[0], ROOT, key);
    for (path->last = 0; key.size > CHUNK_BYTES; path->last++) {
        MDB_val branch = key_val(&path->keys[path->last]);
        MDB_val id;
        char new_id[ID_BYTES];
        int error = mdb_get(trie.txn, trie.database, &branch, &id);
        if (error == MDB_NOTFOUND && last_id) {
            id = encode_id(++*last_id, new_id);
            error = mdb_put(trie.txn, trie.database, &branch, &id, 0);
        }
        if (error)
            return error;
        if (!is_id(id))
            return MDB_CORRUPTED;
        key = slice_skip(key, CHUNK_BYTES);
        make_key(&path->keys[path->last + 1], lmdb_trie_slice(id), key);
    }
    return 0;
}

int lmdb_trie_get(struct lmdb_trie trie, struct slice key, struct slice *value)
{
    struct path path;
    int error =
        key.size > CHECKPOINT_STORE_KEY_BYTES ? MDB_NOTFOUND : find_path(trie, key, NULL, &path);
    if (error)
        return error;
    MDB_val entry = key_val(&path.keys[path.last]);
    MDB_val found;
    error = mdb_get(trie.txn, trie.database, &entry, &found);
    if (!error)
        *value = lmdb_trie_slice(found);
    return error;
}

int lmdb_trie_put(struct lmdb_trie trie, struct slice key, struct slice value, uint64_t *last_id)
{
    struct path path;
    int error = find_path(trie, key, last_id, &path);
    if (error)
        return error;
    MDB_val entry = key_val(&path.keys[path.last]);
    MDB_val stored = lmdb_trie_val(value);
    return mdb_put(trie.txn, trie.database, &entry, &stored, 0);
}

/* MDB_NOTFOUND if the node has no entry. */
static int find_any_entry(struct lmdb_trie trie, struct slice id)
{
    MDB_cursor *cursor;
    int error = mdb_cursor_open(trie.txn, trie.database, &cursor);
    if (error)
        return error;
    MDB_val key = lmdb_trie_val(id);
    error = mdb_cursor_get(cursor, &key, NULL, MDB_SET_RANGE);
    if (!error && !slice_starts_with(lmdb_trie_slice(key), id))
        error = MDB_NOTFOUND;
    mdb_cursor_close(cursor);
    return error;
}

int lmdb_trie_delete(struct lmdb_trie trie, struct slice key)
{
    struct path path;
    int error = find_path(trie, key, NULL, &path);
    if (error)
        return error == MDB_NOTFOUND ? 0 : error;
    for (size_t level = path.last;; level--) {
        MDB_val entry = key_val(&path.keys[level]);
        error = mdb_del(trie.txn, trie.database, &entry, NULL);
        if (error || level == 0)
            return error == MDB_NOTFOUND ? 0 : error;
        error = find_any_entry(trie, key_node(&path.keys[level]));
        if (error != MDB_NOTFOUND)
            return error;
    }
}

/* A walk moves one cursor through the trie, depth first. */
struct walk {
    MDB_cursor *cursor;
    MDB_val entry; /* under the cursor */
    MDB_val value;

    size_t level;
    struct slice nodes[DEPTH]; /* the ids from the root down to the current node */
    MDB_val branches[DEPTH];   /* the entries that led there */
    char key[DEPTH * CHUNK_BYTES];
    struct slice first; /* the rest of the key to start from; empty once the walk is past it */
};

static int move(struct walk *walk, MDB_cursor_op operation)
{
    return mdb_cursor_get(walk->cursor, &walk->entry, &walk->value, operation);
}

static int enter_node(struct walk *walk, struct slice id)
{
    struct entry_key start;
    make_key(&start, id, walk->first);
    walk->nodes[walk->level] = id;
    walk->entry = key_val(&start);
    int error = move(walk, MDB_SET_RANGE);
    bool on_path = !error && walk->first.size > CHUNK_BYTES &&
                   slice_equal(lmdb_trie_slice(walk->entry), lmdb_trie_slice(key_val(&start)));
    walk->first = slice_skip(walk->first, on_path ? CHUNK_BYTES : walk->first.size);
    if (error)
        walk->entry = (MDB_val){0};
    return error;
}

static int follow_branch(struct walk *walk, struct slice chunk)
{
    if (chunk.size != CHUNK_BYTES + 1 || !is_id(walk->value) || walk->level + 1 == DEPTH)
        return MDB_CORRUPTED;
    memcpy(walk->key + walk->level * CHUNK_BYTES, chunk.data, CHUNK_BYTES);
    walk->branches[walk->level++] = walk->entry;
    return enter_node(walk, lmdb_trie_slice(walk->value));
}

static int leave_node(struct walk *walk)
{
    walk->entry = walk->branches[--walk->level];
    int error = move(walk, MDB_SET_KEY);
    return error ? MDB_CORRUPTED : move(walk, MDB_NEXT);
}

static int visit_all(struct walk *walk, checkpoint_store_visitor *visit, void *context)
{
    int error = enter_node(walk, ROOT);
    while (!error || error == MDB_NOTFOUND) {
        struct slice id = walk->nodes[walk->level];
        if (error || !slice_starts_with(lmdb_trie_slice(walk->entry), id)) {
            if (walk->level == 0)
                return 0;
            error = leave_node(walk);
            continue;
        }
        struct slice chunk = slice_skip(lmdb_trie_slice(walk->entry), id.size);
        if (chunk.size > CHUNK_BYTES) {
            error = follow_branch(walk, chunk);
            continue;
        }
        size_t shared = walk->level * CHUNK_BYTES;
        slice_copy_to(chunk, walk->key + shared);
        if (!visit(context, (struct slice){walk->key, shared + chunk.size},
                   lmdb_trie_slice(walk->value)))
            return 0;
        error = move(walk, MDB_NEXT);
    }
    return error;
}

int lmdb_trie_walk(struct lmdb_trie trie, struct slice first, checkpoint_store_visitor *visit,
                   void *context)
{
    struct walk walk = {.first = first};
    int error = mdb_cursor_open(trie.txn, trie.database, &walk.cursor);
    if (error)
        return error;
    error = visit_all(&walk, visit, context);
    mdb_cursor_close(walk.cursor);
    return error;
}
