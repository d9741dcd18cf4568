#include "node/command/plan.h"

#include <stdlib.h>

#include "common/config/placement.h"

enum {
    FIRST_CAPACITY = 4
};

static int compare_numbers(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* Compares two accesses of one kind, ignoring the fields that workspace_missing_accesses sets after
 * planning. */
static int compare_parameters(const struct access *a, const struct access *b)
{
    int order = 0;
    switch (a->kind) {
    case ACCESS_SCAN:
        order = compare_numbers(a->scan.types, b->scan.types);
        order = order ? order : compare_numbers(a->scan.cursor, b->scan.cursor);
        return order ? order : compare_numbers(a->scan.limit, b->scan.limit);
    case ACCESS_RANGE:
        order = compare_numbers(a->pairs.prefix_size, b->pairs.prefix_size);
        return order ? order : compare_numbers(a->pairs.limit, b->pairs.limit);
    case ACCESS_ENTRIES:
        return compare_numbers(a->entries.limit, b->entries.limit);
    default:
        return 0;
    }
}

static int compare_questions(const void *left, const void *right)
{
    const struct access *a = left;
    const struct access *b = right;
    if (a->node != b->node)
        return compare_numbers(a->node, b->node);
    if (a->range != b->range)
        return compare_numbers(a->range, b->range);
    if (a->kind != b->kind)
        return compare_numbers(a->kind, b->kind);
    int order = slice_compare(a->key, b->key);
    return order ? order : compare_parameters(a, b);
}

/* The union of the flags, except that a write is blind only if it is so for both commands. */
static uint8_t merge_flags(unsigned a, unsigned b)
{
    return (uint8_t)(((a | b) & ~(unsigned)ACCESS_BLIND) | (a & b));
}

static void merge(struct plan *plan)
{
    if (plan->count < 2)
        return;
    qsort(plan->items, plan->count, sizeof *plan->items, compare_questions);
    struct access *last = plan->items;
    for (size_t i = 1; i < plan->count; i++) {
        if (compare_questions(last, &plan->items[i]) == 0)
            last->flags = merge_flags(last->flags, plan->items[i].flags);
        else
            *++last = plan->items[i];
    }
    plan->count = (size_t)(last - plan->items) + 1;
}

/* Merges duplicates before it grows, so that asking one question many times costs no memory. */
static void make_room(struct plan *plan)
{
    merge(plan);
    if (plan->count < plan->capacity / 2)
        return;
    plan->capacity = plan->capacity ? plan->capacity * 2 : FIRST_CAPACITY;
    struct access *items = arena_alloc(plan->arena, plan->capacity * sizeof *items);
    if (plan->count)
        memcpy(items, plan->items, plan->count * sizeof *items);
    plan->items = items;
}

void plan_access(struct plan *plan, struct access access)
{
    if (plan->count == plan->capacity)
        make_room(plan);
    plan->items[plan->count++] = access;
}

static void plan_stored_key(struct plan *plan, enum space space, struct slice key, unsigned flags)
{
    char *stored = arena_alloc(plan->arena, key.size + 1);
    stored[0] = (char)space;
    slice_copy_to(key, stored + 1);
    plan_access(plan, (struct access){
                          .range = placement_locate(plan->settings, key),
                          .kind = ACCESS_KEY,
                          .flags = (uint8_t)flags,
                          .key = {stored, key.size + 1},
                      });
}

void plan_key(struct plan *plan, struct slice key, unsigned flags)
{
    plan_stored_key(plan, SPACE_DATA, key, flags);
}

void plan_token(struct plan *plan, struct slice token)
{
    plan_stored_key(plan, SPACE_TOKEN, token, ACCESS_WRITE | ACCESS_VALUE);
}

void plan_every_range(struct plan *plan, enum access_kind kind, struct slice pattern)
{
    for (range_id range = 0; range < plan->settings->node_count; range++)
        plan_access(plan, (struct access){.range = range, .kind = kind, .key = pattern});
}

struct access_list plan_finish(struct plan *plan)
{
    merge(plan);
    return (struct access_list){plan->items, plan->count};
}

const struct access *plan_find(struct access_list accesses, const struct access *question)
{
    if (accesses.count == 0)
        return NULL;
    return bsearch(question, accesses.items, accesses.count, sizeof *question, compare_questions);
}
