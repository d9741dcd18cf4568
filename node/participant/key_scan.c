#include "node/participant/key_scan.h"

#include "common/protocol/limits.h"
#include "common/util/glob.h"
#include "node/participant/participant.h"

enum {
    /* Few enough that heartbeats and other clients are not kept waiting. */
    KEYS_IN_A_TURN = 8192
};

static bool has_found_too_much(const struct key_scan *key_scan)
{
    return key_scan->handed_over + key_scan->found.size > LIMIT_TXN_BYTES;
}

/* Whether the walk must wait at `key` for the outcome of its writer. SCAN has no lock on what it
 * reads, so it waits for an active writer, which could still write the key again and commit. */
static bool is_held_up(struct part *part, const struct access *access, struct slice key,
                       struct read_result result)
{
    part->key_scan.held_up =
        access->kind == ACCESS_SCAN
            ? result.writer && part_is_active(result.writer)
            : part->visit.no_dirty_reads && part_would_build_on_doubt(part, result.writer);
    if (part->key_scan.held_up)
        buffer_append_slice(&part->key_scan.next_key, key);
    return part->key_scan.held_up;
}

struct page {
    struct part *part;
    const struct access *access;
    uint64_t left;         /* of the keys in the access's range */
    uint64_t foreign_left; /* of those in the node's other ranges */
};

enum next_step {
    NEXT_LOOK,
    NEXT_SKIP,
    NEXT_STOP, /* the next page starts at this key */
};

static enum next_step count_key(struct page *page, struct slice key)
{
    struct part *part = page->part;
    bool is_foreign =
        part->epoch && store_range_of(part->participant->store, key) != page->access->range;
    if ((is_foreign ? page->foreign_left-- : page->left--) > 0)
        return is_foreign ? NEXT_SKIP : NEXT_LOOK;
    buffer_append_slice(&part->key_scan.next_key, key);
    return NEXT_STOP;
}

static bool add_if_matching(void *context, struct slice key, struct read_result result)
{
    struct page *page = context;
    struct key_scan *key_scan = &page->part->key_scan;
    if (key.data[0] != SPACE_DATA || has_found_too_much(key_scan))
        return false;
    enum next_step step = count_key(page, key);
    if (step != NEXT_LOOK)
        return step == NEXT_SKIP;
    if (glob_match(page->access->key, slice_skip(key, 1))) {
        if (is_held_up(page->part, page->access, key, result))
            return false;
        part_build_on(page->part, result.writer);
        bool any_type = page->access->kind == ACCESS_MATCH;
        if (result.present && (any_type || value_type_is_in(result.type, page->access->scan.types)))
            access_add_item(&key_scan->found, slice_skip(key, 1));
    }
    return true;
}

/* A key that the transaction has locked may be one that it deletes, so it does not count. */
static bool add_if_in_range(void *context, struct slice key, struct read_result result)
{
    struct page *page = context;
    struct part *part = page->part;
    struct key_scan *key_scan = &part->key_scan;
    struct slice user_key = slice_skip(key, 1);
    if (key.data[0] != SPACE_DATA ||
        !slice_starts_with(user_key, access_range_prefix(page->access)) ||
        key_scan->taken >= page->access->pairs.limit + page->access->pairs.extra ||
        has_found_too_much(key_scan))
        return false;
    enum next_step step = count_key(page, key);
    if (step != NEXT_LOOK)
        return step == NEXT_SKIP;
    if (is_held_up(part, page->access, key, result))
        return false;
    part_build_on(part, result.writer);
    if (result.present && result.type == VALUE_STRING) {
        access_add_item(&key_scan->found, user_key);
        access_add_item(&key_scan->found, result.value);
        key_scan->taken += !scheduler_may_write(&part->sched_txn, key);
    }
    return true;
}

/* Looks at `count` keys from `next_key` on, and leaves that empty at the end of the data. */
static void read_page(struct part *part, const struct access *access, uint64_t count)
{
    struct buffer first = part->key_scan.next_key;
    part->key_scan.next_key = (struct buffer){0};
    part->key_scan.held_up = false;
    if (first.size == 0) {
        buffer_append(&first, &(char){SPACE_DATA}, 1);
        buffer_append_slice(&first, access->kind == ACCESS_RANGE ? access->key : SLICE(""));
    }
    scheduler_walk(&part->sched_txn, access->range, buffer_slice(&first),
                   access->kind == ACCESS_RANGE ? add_if_in_range : add_if_matching,
                   &(struct page){part, access, count, KEYS_IN_A_TURN});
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
static bool scan(struct part *part, struct access *access)
{
    struct participant *participant = part->participant;
    struct buffer *next_key = &part->key_scan.next_key;
    struct slice resume;
    if (!part->key_scan.held_up &&
        cursors_find(&participant->cursors, access->scan.cursor, &resume))
        buffer_append_slice(next_key, resume);
    uint64_t count = access->scan.limit < KEYS_IN_A_TURN ? access->scan.limit : KEYS_IN_A_TURN;
    read_page(part, access, count ? count : 1);
    if (part->key_scan.held_up)
        return false;
    access->answer.scan.next_cursor =
        next_key->size ? cursors_save(&participant->cursors, buffer_slice(next_key)) : 0;
    hand_over_keys(part, access);
    return true;
}

bool key_scan_advance(struct part *part, struct access_list accesses)
{
    struct key_scan *key_scan = &part->key_scan;
    int64_t budget = KEYS_IN_A_TURN;
    for (; key_scan->access < accesses.count; key_scan->access++) {
        struct access *access = &accesses.items[key_scan->access];
        const struct access_handler *handler = &part->participant->events.handlers[access->kind];
        if (access->kind == ACCESS_SCAN && !scan(part, access))
            return false;
        if (handler->read_page)
            handler->read_page(handler->context, part, access, &budget);
        else if (access->kind == ACCESS_MATCH || access->kind == ACCESS_RANGE)
            read_page(part, access, KEYS_IN_A_TURN);
        else
            continue;
        if (key_scan->next_key.size)
            return false;
        hand_over_keys(part, access);
    }
    key_scan->access = 0;
    return true;
}
