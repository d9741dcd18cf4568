#include "common/store/lmdb_file.h"

#include "common/util/memory.h"

#define MAGIC 0xBEEFC0DE
#define DATA_VERSION 1
#define PAGE_IS_HEADER 8
#define MIN_PAGE_BYTES 512
#define MAX_PAGE_BYTES 32768

/* As in each of the first two pages: LMDB's MDB_meta. Commits write them in turn. */
struct header {
    size_t page_number;
    uint16_t unused;
    uint16_t page_kind;
    uint32_t also_unused;

    uint32_t magic;
    uint32_t version;
    size_t map_address;
    size_t map_bytes;
    struct lmdb_tree free_list;
    struct lmdb_tree names;
    size_t last_page;
    size_t txn_id;
};

static bool read_header(struct slice bytes, size_t offset, struct header *header)
{
    if (bytes.size < offset + sizeof *header)
        return false;
    memcpy(header, bytes.data + offset, sizeof *header);
    size_t page_bytes = header->free_list.page_bytes;
    return header->page_kind == PAGE_IS_HEADER && header->magic == MAGIC &&
           header->version == DATA_VERSION && page_bytes >= MIN_PAGE_BYTES &&
           page_bytes <= MAX_PAGE_BYTES && (page_bytes & (page_bytes - 1)) == 0;
}

static bool is_tree(const struct lmdb_tree *tree, unsigned flags)
{
    return tree->flags == flags && tree->depth <= LMDB_MAX_DEPTH &&
           (tree->depth == 0) == (tree->root == SIZE_MAX);
}

static bool read_newest_header(struct slice bytes, struct header *newest)
{
    struct header even;
    struct header odd;
    if (!read_header(bytes, 0, &even) || !read_header(bytes, even.free_list.page_bytes, &odd) ||
        even.free_list.page_bytes != odd.free_list.page_bytes)
        return false;
    *newest = even.txn_id > odd.txn_id ? even : odd;
    /* The free list's flags also record how the file was first opened. */
    newest->free_list.flags &= (uint16_t)~MDB_NOSUBDIR;
    return even.txn_id % 2 == 0 &&
           (even.txn_id + 1 == odd.txn_id || odd.txn_id + 1 == even.txn_id) &&
           is_tree(&newest->free_list, MDB_INTEGERKEY) && is_tree(&newest->names, 0);
}

static size_t word_at(struct slice words, size_t index)
{
    size_t word;
    memcpy(&word, words.data + index * sizeof word, sizeof word);
    return word;
}

/* An entry of the free list has a transaction's id as its key. Its value is a count, and then that
 * many page numbers, falling. */
static int note_free_pages(struct lmdb_file *file, const struct lmdb_cursor *cursor, size_t total,
                           size_t *accounted)
{
    struct slice list;
    if (lmdb_cursor_value(cursor, &list) || cursor->key.size != sizeof(size_t) ||
        word_at(cursor->key, 0) == 0 || word_at(cursor->key, 0) > file->txn_id ||
        list.size < sizeof(size_t) || word_at(list, 0) >= list.size / sizeof(size_t))
        return DAMAGE_FREE_LIST;
    size_t count = word_at(list, 0);
    for (size_t i = 1, previous = total; i <= count; i++) {
        size_t number = word_at(list, i);
        if (number < LMDB_HEADER_PAGES || number >= previous ||
            lmdb_page_is_free(&file->pages, number))
            return DAMAGE_FREE_LIST;
        file->pages.free[number / 8] |= (unsigned char)(1U << number % 8);
        previous = number;
    }
    *accounted += count;
    return 0;
}

static size_t pages_of(const struct lmdb_tree *tree)
{
    return tree->branch_pages + tree->leaf_pages + tree->overflow_pages;
}

static int read_free_list(struct lmdb_file *file, const struct header *header, size_t *accounted)
{
    struct lmdb_checker checker = {0};
    struct lmdb_cursor cursor = {
        .pages = &file->pages, .tree = &header->free_list, .checker = &checker};
    int code = lmdb_cursor_first(&cursor);
    while (!code) {
        code = note_free_pages(file, &cursor, header->last_page + 1, accounted);
        if (!code)
            code = lmdb_cursor_next(&cursor);
    }
    *accounted += pages_of(&header->free_list);
    /* Only now can the check see whether the list's own pages are free. */
    return code != MDB_NOTFOUND || lmdb_cursor_check_tree(&file->pages, &header->free_list)
               ? DAMAGE_FREE_LIST
               : 0;
}

static int parse_tree(struct slice value, struct lmdb_tree *tree)
{
    if (value.size != sizeof *tree)
        return DAMAGE_PAGE;
    memcpy(tree, value.data, sizeof *tree);
    return is_tree(tree, 0) ? 0 : DAMAGE_PAGE;
}

static int read_names(const struct lmdb_file *file, size_t *accounted)
{
    struct lmdb_cursor cursor = {.pages = &file->pages, .tree = &file->names};
    int code = lmdb_cursor_check_tree(&file->pages, &file->names);
    if (!code)
        code = lmdb_cursor_first(&cursor);
    for (; !code; code = lmdb_cursor_next(&cursor)) {
        struct slice value;
        struct lmdb_tree tree;
        if (lmdb_cursor_value(&cursor, &value) || parse_tree(value, &tree))
            return DAMAGE_PAGE;
        *accounted += pages_of(&tree);
    }
    *accounted += pages_of(&file->names);
    return code == MDB_NOTFOUND ? 0 : code;
}

int lmdb_file_open(struct lmdb_file *file, struct slice bytes)
{
    *file = (struct lmdb_file){0};
    struct header header;
    if (!read_newest_header(bytes, &header))
        return DAMAGE_HEADER;
    /* The last pages can be free without ever having been written. Each of those takes a word in
     * the free list, which bounds their number. */
    size_t page_bytes = header.free_list.page_bytes;
    size_t written = bytes.size / page_bytes;
    if (header.last_page >= written + bytes.size / sizeof(size_t))
        return DAMAGE_HEADER;
    size_t total = header.last_page + 1;
    file->pages = (struct lmdb_pages){bytes.data, page_bytes, total < written ? total : written,
                                      memory_zeroed(total / 8 + 1)};
    file->txn_id = header.txn_id;
    file->names = header.names;

    size_t accounted = LMDB_HEADER_PAGES;
    int code = read_free_list(file, &header, &accounted);
    if (!code)
        code = read_names(file, &accounted);
    return code || accounted == total ? code : DAMAGE_FREE_LIST;
}

void lmdb_file_close(struct lmdb_file *file)
{
    free(file->pages.free);
}

int lmdb_file_get(const struct lmdb_file *file, const struct lmdb_tree *tree, struct slice key,
                  struct slice *value)
{
    struct lmdb_cursor cursor = {.pages = &file->pages, .tree = tree};
    int code = lmdb_cursor_seek(&cursor, key);
    if (code)
        return code;
    return slice_equal(cursor.key, key) ? lmdb_cursor_value(&cursor, value) : MDB_NOTFOUND;
}

int lmdb_file_find_tree(const struct lmdb_file *file, const char *name, struct lmdb_tree *tree)
{
    struct slice value;
    int code = lmdb_file_get(file, &file->names, slice_of(name), &value);
    return code ? code : parse_tree(value, tree);
}
