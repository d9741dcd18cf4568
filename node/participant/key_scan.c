#include "node/participant/key_scan.h"

#include "common/protocol/limits.h"
#include "common/util/glob.h"
#include "node/state.h"
#include "node/stream/stream_access.h"

enum {
    /* Few enough that heartbeats and other clients are not kept waiting. */
    KEYS_IN_A_TURN = 8192
};

static bool has_found_too_much(const struct key_scan *key_scan)
{
    return key_scan->handed_over + key_scan->found.size > LIMIT_TXN_BYTES;
}

/* As read_admit, for a walk, which goes on from `key` later. A scan has no lock on what it reads,
 * so a writer that is still active may yet change its mind about the key, and commit. */
static bool is_held_up(struct part *part, const struct access *access, struct slice key,
                       struct read_result reading)
{
    part->key_scan.held_up =
        access->kind == ACCESS_SCAN
            ? reading.writer && part_is_active(reading.writer)
            : part->visit.no_dirty_reads && part_would_build_on_doubt(part, reading.writer);
    if (part->key_scan.held_up)
        buffer_append_slice(&part->key_scan.next_key, key);
    return part->key_scan.held_up;
}

struct page {
    struct part *part;
    const struct access *access;
    uint64_t left;
};

static bool add_if_matching(void *context, struct slice key, struct read_result reading)
{
    struct page *page = context;
    struct key_scan *key_scan = &page->part->key_scan;
    if (key.data[0] != SPACE_DATA || has_found_too_much(key_scan))
        return false;
    if (page->left-- == 0) {
        buffer_append_slice(&key_scan->next_key, key);
        return false;
    }
    if (glob_match(page->access->key, slice_skip(key, 1))) {
        if (is_held_up(page->part, page->access, key, reading))
            return false;
        part_build_on(page->part, reading.writer);
        bool any_type = page->access->kind == ACCESS_MATCH;
        if (reading.present &&
            (any_type || value_type_is_in(reading.type, page->access->scan.types)))
            access_add_item(&key_scan->found, slice_skip(key, 1));
    }
    return true;
}

/* A key that the transaction has locked may be one that it deletes, so it does not count. */
static bool add_if_in_range(void *context, struct slice key, struct read_result reading)
{
    struct page *page = context;
    struct part *part = page->part;
    struct key_scan *key_scan = &part->key_scan;
    struct slice user_key = slice_skip(key, 1);
    if (key.data[0] != SPACE_DATA ||
        !slice_starts_with(user_key, access_range_prefix(page->access)) ||
        key_scan->taken >= page->access->range.limit + page->access->range.extra ||
        has_found_too_much(key_scan))
        return false;
    if (page->left-- == 0) {
        buffer_append_slice(&key_scan->next_key, key);
        return false;
    }
    if (is_held_up(part, page->access, key, reading))
        return false;
    part_build_on(part, reading.writer);
    if (reading.present && reading.type == VALUE_STRING) {
        struct scheduler *scheduler = part->node->scheduler;
        access_add_item(&key_scan->found, user_key);
        access_add_item(&key_scan->found, reading.value);
        key_scan->taken += !scheduler->holds(scheduler, part->sched_txn, user_key) &&
                           !stamps_may_write(part->node, part, key);
    }
    return true;
}

/* Looks at `effort` keys from `next_key` on, and leaves that empty at the end of the data. */
static void read_page(struct node *node, struct part *part, const struct access *access,
                      uint64_t effort)
{
    struct buffer first = part->key_scan.next_key;
    part->key_scan.next_key = (struct buffer){0};
    part->key_scan.held_up = false;
    if (first.size == 0) {
        buffer_append(&first, &(char){SPACE_DATA}, 1);
        buffer_append_slice(&first, access->kind == ACCESS_RANGE ? access->key : SLICE(""));
    }
    stamps_walk(node, part, buffer_slice(&first),
                access->kind == ACCESS_RANGE ? add_if_in_range : add_if_matching,
                &(struct page){part, access, effort});
    buffer_free(&first);
}

static void hand_over_keys(struct part *part, struct access *access)
{
    part->key_scan.handed_over += part->key_scan.found.size;
    part->key_scan.taken = 0;
    *access_answer_bytes(access) =
        arena_copy_slice(&part->visit_arena, buffer_slice(&part->key_scan.found));
    buffer_free(&part->key_scan.found);
    buffer_free(&part->key_scan.next_key);
}

/* False if it is held up. */
static bool scan(struct node *node, struct part *part, struct access *access)
{
    struct buffer *next_key = &part->key_scan.next_key;
    struct slice resume;
    if (!part->key_scan.held_up && cursors_find(&node->cursors, access->scan.cursor, &resume))
        buffer_append_slice(next_key, resume);
    uint64_t effort = access->scan.limit < KEYS_IN_A_TURN ? access->scan.limit : KEYS_IN_A_TURN;
    read_page(node, part, access, effort ? effort : 1);
    if (part->key_scan.held_up)
        return false;
    access->answer.scan.next_cursor =
        next_key->size ? cursors_save(&node->cursors, buffer_slice(next_key)) : 0;
    hand_over_keys(part, access);
    return true;
}

bool key_scan_advance(struct node *node, struct part *part, struct access_list accesses)
{
    struct key_scan *key_scan = &part->key_scan;
    int64_t entries_left = KEYS_IN_A_TURN;
    for (; key_scan->access < accesses.count; key_scan->access++) {
        struct access *access = &accesses.items[key_scan->access];
        if (access->kind == ACCESS_SCAN && !scan(node, part, access))
            return false;
        if (access->kind == ACCESS_ENTRIES)
            stream_access_read_page(node, part, access, &entries_left);
        else if (access->kind == ACCESS_MATCH || access->kind == ACCESS_RANGE)
            read_page(node, part, access, KEYS_IN_A_TURN);
        else
            continue;
        if (key_scan->next_key.size)
            return false;
        hand_over_keys(part, access);
    }
    key_scan->access = 0;
    return true;
}
