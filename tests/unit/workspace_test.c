#include <criterion/criterion.h>

#include "common/protocol/limits.h"
#include "node/command/txn_limits.h"
#include "node/command/workspace.h"

static const struct hash_key hash_key;
static struct arena arena;
static struct workspace workspace = {.arena = &arena, .hash_key = &hash_key};

static void clean_up(void)
{
    workspace_free(&workspace);
    arena_free(&arena);
}

TestSuite(workspace, .fini = clean_up);

static struct workspace_key *load(range_id range, const char *stored_key, uint8_t flags,
                                  const char *value)
{
    struct access access = {
        .range = range,
        .flags = flags,
        .key = slice_of(stored_key),
        .answer.key.present = true,
        .answer.key.size = (uint32_t)strlen(value),
        .answer.key.value = flags & ACCESS_VALUE ? slice_of(value) : SLICE(""),
    };
    workspace_load(&workspace, access_copy((struct access_list){&access, 1}, &arena));
    return workspace_find(&workspace, slice_of(stored_key + 1));
}

/* The flags of the visit that is needed, or -1 for none. */
static int lacks(const char *stored_key, uint8_t flags)
{
    struct access access = {.flags = flags, .key = slice_of(stored_key)};
    return workspace_missing_accesses(&workspace, (struct access_list){&access, 1}).count
               ? access.flags
               : -1;
}

Test(workspace, visits_again_only_for_a_stronger_lock_or_an_unread_value)
{
    cr_assert_eq(lacks("ka", 0), 0);
    load(0, "ka", 0, "abc");
    cr_assert_eq(lacks("ka", 0), -1);
    cr_assert_eq(lacks("ka", ACCESS_VALUE), ACCESS_VALUE);
    load(0, "ka", ACCESS_VALUE, "abc");
    cr_assert_eq(lacks("ka", ACCESS_VALUE | ACCESS_WRITE), ACCESS_WRITE);
    struct workspace_key *entry = load(0, "ka", ACCESS_WRITE, "abc");
    cr_assert_eq(lacks("ka", ACCESS_VALUE | ACCESS_WRITE), -1);
    cr_assert(slice_equal(workspace_value(&workspace, entry), SLICE("abc")));
}

Test(workspace, its_own_write_needs_no_read)
{
    workspace_set(&workspace, load(0, "ka", ACCESS_WRITE, "old"), SLICE("new"));
    cr_assert_eq(lacks("ka", ACCESS_VALUE), -1);
}

Test(workspace, flushall_hides_keys_that_are_loaded_after_it)
{
    workspace_set(&workspace, load(0, "ka", ACCESS_WRITE, "1"), SLICE("2"));
    workspace_flushall(&workspace);
    cr_assert_not(load(0, "kb", ACCESS_VALUE, "3")->present);
    cr_assert_not(workspace_find(&workspace, SLICE("a"))->present);

    struct write_set writes = workspace_writes(&workspace);
    cr_assert(txn_limits_check_writes(&workspace, writes, &(struct reply){0}));
    cr_assert(writes.flushall && writes.count == 0);
}

Test(workspace, writes_come_once_each_and_in_node_order)
{
    struct workspace_key *a = load(2, "ka", ACCESS_WRITE, "");
    workspace_set(&workspace, a, SLICE("1"));
    workspace_delete(&workspace, load(1, "kb", ACCESS_WRITE, ""));
    workspace_set(&workspace, a, SLICE("2"));

    struct write_set writes = workspace_writes(&workspace);
    cr_assert(txn_limits_check_writes(&workspace, writes, &(struct reply){0}));
    cr_assert_eq(writes.count, 2);
    cr_assert(writes.items[0].range == 1 && writes.items[0].deleted);
    cr_assert(writes.items[1].range == 2 && slice_equal(writes.items[1].value, SLICE("2")));
}

Test(workspace, a_value_that_grows_and_is_renamed_is_seldom_copied)
{
    struct workspace_key *entries[] = {load(0, "ka", ACCESS_WRITE | ACCESS_VALUE, ""),
                                       load(0, "kb", ACCESS_WRITE, "")};
    size_t copies = 0;
    for (size_t i = 0; i < LIMIT_TXN_COMMANDS; i++) {
        struct workspace_key *entry = entries[i % 2];
        const char *before = entry->value.data;
        workspace_append(&workspace, entry, SLICE("x"));
        copies += entry->value.data != before;
        workspace_move(&workspace, entry, entries[(i + 1) % 2]);
    }
    cr_assert_eq(entries[0]->value.size, LIMIT_TXN_COMMANDS);
    cr_assert_leq(copies, 20);
    cr_assert_not(workspace.unplanned);
}

Test(workspace, notices_a_write_without_the_lock)
{
    workspace_set(&workspace, load(0, "ka", ACCESS_VALUE, "1"), SLICE("2"));
    cr_assert(workspace.unplanned);
}
