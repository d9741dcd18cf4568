#include "common/store/lmdb_cursor.h"

#include <assert.h>

#include "common/util/memory.h"

#define MAX_KEY_BYTES 511

enum page_kind {
    PAGE_BRANCH = 1,
    PAGE_LEAF = 2,
    PAGE_OVERFLOW = 4, /* the first of the pages that hold one large value */
};

/* A branch or a leaf goes on with a 16-bit offset for each node. The nodes fill its end. */
struct page_header {
    size_t number;
    uint16_t unused;
    uint16_t kind;
    union {
        struct {
            uint16_t offsets_end;
            uint16_t nodes_start;
        };
        uint32_t overflow_pages;
    };
};

static_assert(sizeof(struct page_header) == LMDB_PAGE_HEADER_BYTES, "the header has no holes");

enum node_flags {
    NODE_OVERFLOWS = 1, /* it holds the number of its value's first page */
    NODE_IS_TREE = 2,
};

/* The key follows, and in a leaf the value. */
struct node_header {
    uint32_t value_size; /* in a branch, the low bits of the child's page number */
    uint16_t flags;      /* in a branch, the high bits */
    uint16_t key_size;
};

struct page_node {
    struct node_header header;
    struct slice key;
    size_t offset;
};

static bool is_free_list(const struct lmdb_tree *tree)
{
    return tree->flags & MDB_INTEGERKEY;
}

static unsigned leaf_depth(const struct lmdb_cursor *cursor)
{
    return cursor->tree->depth - 1U;
}

/* NULL unless the page is in use, and says that it is this one. */
static const char *find_page(const struct lmdb_pages *pages, uint64_t number, enum page_kind kind,
                             struct page_header *header)
{
    if (number < LMDB_HEADER_PAGES || number >= pages->count || lmdb_page_is_free(pages, number))
        return NULL;
    const char *page = pages->bytes + number * pages->page_bytes;
    memcpy(header, page, sizeof *header);
    return header->number == number && header->kind == kind ? page : NULL;
}

/* False unless the node's header and key lie within the page. */
static inline bool read_node(size_t page_bytes, const char *page, size_t index,
                             struct page_node *node)
{
    uint16_t offset;
    memcpy(&offset, page + LMDB_PAGE_HEADER_BYTES + index * sizeof offset, sizeof offset);
    size_t key_offset = offset + sizeof node->header;
    if (key_offset > page_bytes)
        return false;
    memcpy(&node->header, page + offset, sizeof node->header);
    node->key = (struct slice){page + key_offset, node->header.key_size};
    node->offset = offset;
    return key_offset + node->key.size <= page_bytes;
}

static bool node_at(const struct lmdb_cursor *cursor, unsigned depth, size_t index,
                    struct page_node *node)
{
    return read_node(cursor->pages->page_bytes, cursor->levels[depth].page, index, node);
}

/* Where a leaf's node ends in its page. */
static uint64_t leaf_node_end(const struct page_node *node)
{
    uint64_t held = node->header.flags & NODE_OVERFLOWS ? sizeof(size_t) : node->header.value_size;
    return node->offset + sizeof node->header + node->key.size + held;
}

/* Whether the nodes fill the end of the page exactly. LMDB relies on that when it moves them. */
static bool has_sound_layout(const struct lmdb_cursor *cursor, unsigned depth, size_t nodes_start)
{
    const struct lmdb_level level = cursor->levels[depth];
    const size_t page_bytes = cursor->pages->page_bytes;
    bool is_leaf = depth == leaf_depth(cursor);
    uint64_t filled = 0;
    for (size_t i = 0; i < level.count; i++) {
        struct page_node node;
        if (!read_node(page_bytes, level.page, i, &node))
            return false;
        uint64_t end =
            is_leaf ? leaf_node_end(&node) : node.offset + sizeof node.header + node.key.size;
        if (end > page_bytes || node.offset < nodes_start || node.offset % 2 ||
            node.key.size > MAX_KEY_BYTES || (is_leaf && node.header.flags > NODE_IS_TREE))
            return false;
        filled += end + end % 2 - node.offset;
    }
    return nodes_start + filled == page_bytes &&
           (is_leaf || level.count > 1 || is_free_list(cursor->tree));
}

/* Whether `a` comes before `b`, or with `or_equal` is the same. */
static bool precedes(const struct lmdb_tree *tree, struct slice a, struct slice b, bool or_equal)
{
    if (!is_free_list(tree))
        return slice_compare(a, b) < (int)or_equal;
    size_t left;
    size_t right;
    if (a.size != sizeof left || b.size != sizeof right)
        return false;
    memcpy(&left, a.data, sizeof left);
    memcpy(&right, b.data, sizeof right);
    return left < right || (or_equal && left == right);
}

/* The first node of a branch has no key: it leads to all that lies before the second. */
static size_t first_with_key(const struct lmdb_cursor *cursor, unsigned depth)
{
    return depth < leaf_depth(cursor);
}

static bool has_rising_keys(const struct lmdb_cursor *cursor, unsigned depth)
{
    for (size_t i = first_with_key(cursor, depth) + 1; i < cursor->levels[depth].count; i++) {
        struct page_node earlier;
        struct page_node later;
        if (!node_at(cursor, depth, i - 1, &earlier) || !node_at(cursor, depth, i, &later) ||
            !precedes(cursor->tree, earlier.key, later.key, false))
            return false;
    }
    return true;
}

/* Whether a seek for any key of the page would lead to that page. */
static bool fits_branches(const struct lmdb_cursor *cursor, unsigned own_depth)
{
    size_t start = first_with_key(cursor, own_depth);
    size_t count = cursor->levels[own_depth].count;
    if (start == count)
        return true;
    struct page_node first;
    struct page_node last;
    if (!node_at(cursor, own_depth, start, &first) || !node_at(cursor, own_depth, count - 1, &last))
        return false;
    for (unsigned depth = 0; depth < own_depth; depth++) {
        const struct lmdb_level *level = &cursor->levels[depth];
        struct page_node bound;
        if (level->index > 0 && !(node_at(cursor, depth, level->index, &bound) &&
                                  precedes(cursor->tree, bound.key, first.key, true)))
            return false;
        if (level->index + 1 < level->count &&
            !(node_at(cursor, depth, level->index + 1, &bound) &&
              precedes(cursor->tree, last.key, bound.key, false)))
            return false;
    }
    return true;
}

static bool check_page(const struct lmdb_cursor *cursor, unsigned depth,
                       const struct page_header *header)
{
    struct lmdb_checker *checker = cursor->checker;
    size_t *passed = &checker->passed[header->number % COUNT_OF(checker->passed)];
    if (*passed != header->number) {
        if (!has_sound_layout(cursor, depth, header->nodes_start) ||
            !has_rising_keys(cursor, depth))
            return false;
        *passed = header->number;
    }
    return fits_branches(cursor, depth);
}

/* Puts the page that the levels above lead to into the level `depth`. */
static int enter(struct lmdb_cursor *cursor, unsigned depth)
{
    uint64_t number = cursor->tree->root;
    if (depth > 0) {
        struct page_node parent;
        if (!node_at(cursor, depth - 1, cursor->levels[depth - 1].index, &parent))
            return DAMAGE_PAGE;
        number = parent.header.value_size | (uint64_t)parent.header.flags << 32;
    }
    struct page_header header;
    const char *page = find_page(cursor->pages, number,
                                 depth == leaf_depth(cursor) ? PAGE_LEAF : PAGE_BRANCH, &header);
    if (!page || header.offsets_end <= sizeof header || header.offsets_end % 2 ||
        header.offsets_end > header.nodes_start || header.nodes_start > cursor->pages->page_bytes)
        return DAMAGE_PAGE;
    unsigned count = (unsigned)((header.offsets_end - sizeof header) / sizeof(uint16_t));
    cursor->levels[depth] = (struct lmdb_level){page, count, 0};
    return !cursor->checker || check_page(cursor, depth, &header) ? 0 : DAMAGE_PAGE;
}

static int read_key(struct lmdb_cursor *cursor)
{
    struct page_node node;
    if (!node_at(cursor, leaf_depth(cursor), cursor->levels[leaf_depth(cursor)].index, &node))
        return DAMAGE_PAGE;
    cursor->key = node.key;
    return 0;
}

/* Fills the levels from `depth` down, with the first or the last node of each page. */
static int descend(struct lmdb_cursor *cursor, unsigned depth, bool to_first)
{
    for (; depth < cursor->tree->depth; depth++) {
        int code = enter(cursor, depth);
        if (code)
            return code;
        cursor->levels[depth].index = to_first ? 0 : cursor->levels[depth].count - 1;
    }
    return read_key(cursor);
}

/* False if the level is at that end of its page. */
static bool move_in_page(struct lmdb_level *level, bool forward)
{
    if (level->index == (forward ? level->count - 1 : 0))
        return false;
    level->index = forward ? level->index + 1 : level->index - 1;
    return true;
}

static int step(struct lmdb_cursor *cursor, bool forward)
{
    for (unsigned depth = cursor->tree->depth; depth > 0; depth--) {
        if (move_in_page(&cursor->levels[depth - 1], forward))
            return descend(cursor, depth, forward);
    }
    return MDB_NOTFOUND;
}

int lmdb_cursor_seek(struct lmdb_cursor *cursor, struct slice key)
{
    assert(cursor->tree->depth <= LMDB_MAX_DEPTH && !is_free_list(cursor->tree));
    const size_t page_bytes = cursor->pages->page_bytes;
    for (unsigned depth = 0; depth < cursor->tree->depth; depth++) {
        int code = enter(cursor, depth);
        if (code)
            return code;
        struct lmdb_level *level = &cursor->levels[depth];
        size_t after = first_with_key(cursor, depth); /* becomes the first node after `key` */
        for (size_t end = level->count; after < end;) {
            size_t middle = (after + end) / 2;
            struct page_node node;
            if (!read_node(page_bytes, level->page, middle, &node))
                return DAMAGE_PAGE;
            int order = memcmp(node.key.data, key.data,
                               node.key.size < key.size ? node.key.size : key.size);
            if (order < 0 || (order == 0 && node.key.size <= key.size))
                after = middle + 1;
            else
                end = middle;
        }
        if (after == 0)
            return step(cursor, false);
        level->index = (unsigned)after - 1;
    }
    return cursor->tree->depth ? read_key(cursor) : MDB_NOTFOUND;
}

int lmdb_cursor_first(struct lmdb_cursor *cursor)
{
    assert(cursor->tree->depth <= LMDB_MAX_DEPTH);
    return cursor->tree->depth ? descend(cursor, 0, true) : MDB_NOTFOUND;
}

int lmdb_cursor_next(struct lmdb_cursor *cursor)
{
    return step(cursor, true);
}

/* Also adds the value's overflow pages to `overflow_pages`. */
static int read_value(const struct lmdb_cursor *cursor, struct slice *value, size_t *overflow_pages)
{
    const struct lmdb_pages *pages = cursor->pages;
    struct page_node node;
    if (!node_at(cursor, leaf_depth(cursor), cursor->levels[leaf_depth(cursor)].index, &node) ||
        leaf_node_end(&node) > pages->page_bytes)
        return DAMAGE_PAGE;
    *value = (struct slice){node.key.data + node.key.size, node.header.value_size};
    if (!(node.header.flags & NODE_OVERFLOWS))
        return 0;

    size_t number;
    memcpy(&number, value->data, sizeof number);
    struct page_header header;
    const char *page = find_page(pages, number, PAGE_OVERFLOW, &header);
    uint64_t needed = ((uint64_t)value->size + sizeof header - 1) / pages->page_bytes + 1;
    /* Only the free list's values shrink in place. */
    if (!page || header.overflow_pages < needed || header.overflow_pages > pages->count - number ||
        (header.overflow_pages > needed && !is_free_list(cursor->tree)))
        return DAMAGE_PAGE;
    value->data = page + sizeof header;
    *overflow_pages += header.overflow_pages;
    return 0;
}

int lmdb_cursor_value(const struct lmdb_cursor *cursor, struct slice *value)
{
    return read_value(cursor, value, &(size_t){0});
}

static int check_side(const struct lmdb_cursor *cursor, bool deletes, bool forward)
{
    struct lmdb_cursor other;
    for (unsigned depth = 0; deletes && depth < leaf_depth(cursor); depth++) {
        other = *cursor;
        if (move_in_page(&other.levels[depth], forward) && enter(&other, depth + 1))
            return DAMAGE_PAGE;
    }
    other = *cursor;
    int code = step(&other, forward);
    return code == MDB_NOTFOUND ? 0 : code;
}

int lmdb_cursor_check_around(const struct lmdb_cursor *cursor, bool deletes)
{
    assert(cursor->checker);
    int code = check_side(cursor, deletes, true);
    return code || !deletes ? code : check_side(cursor, deletes, false);
}

int lmdb_cursor_page_keys(const struct lmdb_cursor *cursor, struct slice *first, struct slice *last)
{
    unsigned depth = leaf_depth(cursor);
    struct page_node nodes[2];
    if (!node_at(cursor, depth, 0, &nodes[0]) ||
        !node_at(cursor, depth, cursor->levels[depth].count - 1, &nodes[1]))
        return DAMAGE_PAGE;
    *first = nodes[0].key;
    *last = nodes[1].key;
    return 0;
}

/* Checks the pages under the first `height` levels, depth first, and counts them in `found`. */
static int count_pages(struct lmdb_cursor *cursor, unsigned height, struct lmdb_tree *found)
{
    for (unsigned depth = 0; depth < height;) {
        int code = enter(cursor, depth);
        if (code || found->branch_pages + found->leaf_pages > cursor->pages->count)
            return DAMAGE_PAGE;
        if (depth == leaf_depth(cursor)) {
            found->leaf_pages++;
            found->entries += cursor->levels[depth].count;
            do {
                code = read_value(cursor, &(struct slice){0}, &found->overflow_pages);
            } while (!code && move_in_page(&cursor->levels[depth], true));
        } else {
            found->branch_pages++;
        }
        if (code)
            return code;
        if (depth + 1 < height) {
            depth++;
            continue;
        }
        while (depth > 0 && !move_in_page(&cursor->levels[depth - 1], true))
            depth--;
        if (depth == 0)
            break;
    }
    return 0;
}

int lmdb_cursor_check_tree(const struct lmdb_pages *pages, const struct lmdb_tree *tree)
{
    struct lmdb_checker checker = {0};
    struct lmdb_cursor cursor = {.pages = pages, .tree = tree, .checker = &checker};
    struct lmdb_tree found = {0};
    bool sound = count_pages(&cursor, tree->depth, &found) == 0 &&
                 found.branch_pages == tree->branch_pages && found.leaf_pages == tree->leaf_pages &&
                 found.overflow_pages == tree->overflow_pages && found.entries == tree->entries;
    return sound ? 0 : DAMAGE_PAGE;
}

int lmdb_cursor_check_for_drop(const struct lmdb_pages *pages, const struct lmdb_tree *tree)
{
    /* It reads leaves only to find overflow pages, and to start at the first one. */
    if (tree->overflow_pages || tree->depth < 2)
        return lmdb_cursor_check_tree(pages, tree);
    struct lmdb_checker checker = {0};
    struct lmdb_cursor cursor = {.pages = pages, .tree = tree, .checker = &checker};
    int code = lmdb_cursor_first(&cursor);
    return code ? code : count_pages(&cursor, leaf_depth(&cursor), &(struct lmdb_tree){0});
}
