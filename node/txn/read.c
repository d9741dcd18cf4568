#include "node/txn/read.h"

#include "common/protocol/limits.h"
#include "common/util/glob.h"
#include "node/schedule/detection.h"
#include "node/state.h"
#include "node/txn/control.h"
#include "node/txn/entries.h"

enum {
    /* Few enough that heartbeats and other clients are not kept waiting. */
    KEYS_IN_A_TURN = 8192
};

static bool is_in_doubt(const struct part *writer, const struct part *reader)
{
    return writer && writer != reader && part_is_in_doubt(writer);
}

/* In a graph keyspace a writer, or one of its ancestors, may still be taking locks, and so may be
 * waiting for the reader. The deadlock detector would not see that cycle, so the wait is bounded. A
 * token may have such a writer whoever reads it. */
static bool stays_wary(struct node *node, const struct part *part, const struct access *access)
{
    bool bounded = part->scheduler == SCHEDULER_GRAPH || access->key.data[0] == SPACE_TOKEN;
    return !bounded || !node_is_due(node, part->locked_at + DETECTION_LONGEST_PERIOD);
}

/* A cascade crosses from node to node one decision at a time. If reruns could build on what it has
 * not reached yet, they would feed it for ever. */
static bool must_wait(struct node *node, struct part *part, const struct access *access)
{
    bool serving = member_is_serving(&node->member);
    switch (access->kind) {
    case ACCESS_KEY:
        return (part->visit.wary || !serving) &&
               is_in_doubt(stamps_read(node, part, access).writer, part) &&
               (!serving || stays_wary(node, part, access));
    case ACCESS_MATCH:
    case ACCESS_RANGE:
    case ACCESS_SCAN:
        return !serving && node->parts.in_doubt;
    case ACCESS_ENTRIES:
        return entries_must_wait(node, part, access);
    case ACCESS_COUNT:
    case ACCESS_WIPE:
        return store_undecided_count(node->store) > part->version_count;
    default:
        return false;
    }
}

enum admission read_admit(struct node *node, struct part *part, struct access_list accesses,
                          struct refusal *refusal)
{
    bool waits = node->parts.wiper;
    for (size_t i = 0; !waits && i < accesses.count; i++)
        waits = must_wait(node, part, &accesses.items[i]);
    if (!waits)
        return ADMIT_NOW;

    /* With nothing in doubt, the wait is only for this node's own flush. */
    if (!node->parts.in_doubt || member_is_serving(&node->member))
        return ADMIT_LATER;
    observer_probe(node->observer, PROBE_IN_DOUBT_READ);
    return admit_when_serving(node, refusal);
}

static void depend(struct part *part, struct part *writer)
{
    if (!writer || writer == part)
        return;
    TRACE(part->node->observer, "%s builds on %s", txn_id_name(part->txn).text,
          txn_id_name(writer->txn).text);
    graph_add_arc(&writer->vertex, &part->vertex, &part->arena);
}

static void read_key(struct node *node, struct part *part, struct access *access)
{
    struct reading reading = stamps_read(node, part, access);
    depend(part, reading.writer);
    access->present = reading.present;
    access->number = reading.value.size;
    access->stream = reading.stream;
    if ((access->flags & ACCESS_VALUE) || reading.stream)
        access->value = reading.value;
    if (access->flags & ACCESS_WATCH)
        access->stamp = watches_add(&node->watches, access->key, reading.present);
    else if (access->flags & ACCESS_WATCHED)
        access->stamp = watches_stamp(&node->watches, access->key);
}

static bool has_found_too_much(const struct survey *survey)
{
    return survey->handed_over + survey->found.size > LIMIT_TXN_BYTES;
}

/* As must_wait, for a walk, which goes on from `key` later. A scan has no lock on what it reads, so
 * a writer that is still active may yet change its mind about the key, and commit. */
static bool is_held_up(struct part *part, const struct access *access, struct slice key,
                       struct reading reading)
{
    part->survey.held_up = access->kind == ACCESS_SCAN
                               ? reading.writer && part_is_active(reading.writer)
                               : part->visit.wary && is_in_doubt(reading.writer, part);
    if (part->survey.held_up)
        buffer_append_slice(&part->survey.next_key, key);
    return part->survey.held_up;
}

struct page {
    struct part *part;
    const struct access *access;
    uint64_t left;
};

static bool add_if_matching(void *context, struct slice key, struct reading reading)
{
    struct page *page = context;
    struct survey *survey = &page->part->survey;
    if (key.data[0] != SPACE_DATA || has_found_too_much(survey))
        return false;
    if (page->left-- == 0) {
        buffer_append_slice(&survey->next_key, key);
        return false;
    }
    if (glob_match(page->access->key, slice_skip(key, 1))) {
        if (is_held_up(page->part, page->access, key, reading))
            return false;
        depend(page->part, reading.writer);
        if (reading.present && access_type_fits(page->access->mode, reading.stream))
            access_add_item(&survey->found, slice_skip(key, 1));
    }
    return true;
}

/* A key that the transaction has locked may be one that it deletes, so it does not count. */
static bool add_if_in_range(void *context, struct slice key, struct reading reading)
{
    struct page *page = context;
    struct part *part = page->part;
    struct survey *survey = &part->survey;
    struct slice user_key = slice_skip(key, 1);
    if (key.data[0] != SPACE_DATA ||
        !slice_starts_with(user_key, access_range_prefix(page->access)) ||
        survey->taken >= page->access->effort + page->access->number || has_found_too_much(survey))
        return false;
    if (page->left-- == 0) {
        buffer_append_slice(&survey->next_key, key);
        return false;
    }
    if (is_held_up(part, page->access, key, reading))
        return false;
    depend(part, reading.writer);
    if (reading.present && !reading.stream) {
        struct scheduler *scheduler = part->node->scheduler;
        access_add_item(&survey->found, user_key);
        access_add_item(&survey->found, reading.value);
        survey->taken += !scheduler->holds(scheduler, part->ticket, user_key) &&
                         !stamps_may_write(part->node, part, key);
    }
    return true;
}

/* Looks at `effort` keys from `next_key` on, and leaves that empty at the end of the data. */
static void read_page(struct node *node, struct part *part, const struct access *access,
                      uint64_t effort)
{
    struct buffer first = part->survey.next_key;
    part->survey.next_key = (struct buffer){0};
    part->survey.held_up = false;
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
    part->survey.handed_over += part->survey.found.size;
    part->survey.taken = 0;
    access->value = arena_copy_slice(&part->visit_arena, buffer_slice(&part->survey.found));
    buffer_free(&part->survey.found);
    buffer_free(&part->survey.next_key);
}

/* False if it is held up. */
static bool scan(struct node *node, struct part *part, struct access *access)
{
    struct buffer *next_key = &part->survey.next_key;
    struct slice resume;
    if (!part->survey.held_up && cursors_find(&node->cursors, access->cursor, &resume))
        buffer_append_slice(next_key, resume);
    uint64_t effort = access->effort < KEYS_IN_A_TURN ? access->effort : KEYS_IN_A_TURN;
    read_page(node, part, access, effort ? effort : 1);
    if (part->survey.held_up)
        return false;
    access->number = next_key->size ? cursors_save(&node->cursors, buffer_slice(next_key)) : 0;
    hand_over_keys(part, access);
    return true;
}

/* The shared lock on the node, or on a prefix, keeps these keys still between turns. */
static bool match_all(struct node *node, struct part *part, struct access_list accesses)
{
    struct survey *survey = &part->survey;
    int64_t entries_left = KEYS_IN_A_TURN;
    for (; survey->access < accesses.count; survey->access++) {
        struct access *access = &accesses.items[survey->access];
        if (access->kind == ACCESS_SCAN && !scan(node, part, access))
            return false;
        if (access->kind == ACCESS_ENTRIES)
            entries_read_page(node, part, access, &entries_left);
        else if (access->kind == ACCESS_MATCH || access->kind == ACCESS_RANGE)
            read_page(node, part, access, KEYS_IN_A_TURN);
        else
            continue;
        if (survey->next_key.size)
            return false;
        hand_over_keys(part, access);
    }
    survey->access = 0;
    return true;
}

bool read_accesses(struct node *node, struct part *part, struct access_list accesses)
{
    if (!match_all(node, part, accesses))
        return false;
    for (size_t i = 0; i < accesses.count; i++) {
        struct access *access = &accesses.items[i];
        if (access->kind == ACCESS_KEY)
            read_key(node, part, access);
        else if (access->kind == ACCESS_COUNT)
            access->number = store_key_count(node->store);
        else
            control_answer(node, part, access);
    }
    part->survey.handed_over = 0;
    return true;
}
