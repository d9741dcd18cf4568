/* A sink's stored state: where a sink starts, and what becomes of the log of troth 0.1.0. */
#include "node/sink/sink_state.h"

#include <criterion/criterion.h>

#include "common/config/placement.h"
#include "common/util/memory.h"
#include "node/sink/old_sinks.h"
#include "node/store/restore_flag.h"
#include "sim/world/memory_store.h"

#define STREAM SLICE("out")

static const struct settings five_nodes = {.node_count = 5};
static const struct hash_key hash_key;
static struct memory_store memory;
static struct stream_logs logs;
static struct arena arena;

static void set_up(void)
{
    memory_store_init(&memory);
    logs.store = store_create(&memory.reader, &hash_key, &five_nodes);
}

static void clean_up(void)
{
    store_destroy(logs.store);
    stream_log_free(&logs);
    memory_store_free(&memory);
    arena_free(&arena);
}

TestSuite(sink_state, .init = set_up, .fini = clean_up);

/* Adds `count` entries, after which the stream has `length`. */
static void add(size_t count, uint64_t length)
{
    struct buffer value = {0};
    stream_format_put_head(&value, (struct stream_head){.length = length});
    while (count--)
        access_add_item(&value, SLICE("an entry"));
    stream_log_append(&logs, STREAM, slice_skip(buffer_slice(&value), STREAM_HEAD_BYTES));
    store_put(
        logs.store,
        &(struct write){.key = SLICE("kout"), .value = buffer_slice(&value), .type = VALUE_STREAM});
    buffer_free(&value);
}

static struct slice key_of(const char *name)
{
    return sink_state_key(slice_of(name), STREAM, &arena);
}

static void expect_item(const char *name, struct item_sink wanted)
{
    struct item_sink item = sink_state_item(sink_state_read(&logs, key_of(name)), slice_of(name),
                                            stream_log_read(&logs, STREAM).end);
    cr_assert_eq(item.lag, wanted.lag);
    cr_assert_eq(item.keyed, wanted.keyed);
    cr_assert_eq(item.series, wanted.series);
    cr_assert_eq(item.number, wanted.number);
}

Test(sink_state, it_is_in_the_range_of_its_stream_and_a_flag_in_its_own)
{
    const struct slice streams[] = {SLICE(""), SLICE("a"), SLICE("b\0c"), SLICE("{a}b")};
    for (size_t i = 0; i < COUNT_OF(streams); i++) {
        struct slice key = sink_state_key(SLICE("Mail"), streams[i], &arena);
        cr_assert(slice_equal(sink_state_name(key), SLICE("mail")));
        cr_assert(slice_equal(sink_state_stream(key), streams[i]));
        cr_assert_eq(store_range_of(logs.store, key), placement_locate(&five_nodes, streams[i]));
    }
    for (range_id range = 0; range < 5; range++)
        cr_assert_eq(store_range_of(logs.store, RESTORE_FLAG(range)), range);
}

Test(sink_state, a_new_sink_starts_with_the_first_entry_that_its_stream_has)
{
    add(10, 4);
    cr_assert_eq(sink_state_read(&logs, key_of("mail")).position, 6);
}

Test(sink_state, a_restored_sink_keeps_its_lag_and_keys_whatever_numbers_its_entries_get)
{
    struct item_sink item = {.lag = 5, .keyed = 3, .series = 77, .number = 1000};
    add(10, 0);
    store_put(logs.store,
              &(struct write){.key = key_of("mail"),
                              .value = sink_state_encode(sink_state_of_item(&item), &arena)});
    add(7, 2);
    cr_assert_eq(sink_state_read(&logs, key_of("mail")).position, 12);
    expect_item("mail", item);
}

Test(sink_state, the_last_record_of_0_1_gives_the_state)
{
    add(10, 10);
    for (uint64_t position = 0; position <= 4; position++)
        old_sinks_replay(&logs,
                         &(struct sink_record){SLICE("Mail"), STREAM, 9, .position = position});
    expect_item("mail", (struct item_sink){.lag = 6, .keyed = 6, .series = 9, .number = 4});
}

Test(sink_state, a_restore_of_0_1_moves_the_sinks_that_it_names_and_restarts_the_others)
{
    add(10, 0);
    old_sinks_replay(&logs, &(struct sink_record){SLICE("mail"), STREAM, 9, .position = 10});
    old_sinks_replay(&logs, &(struct sink_record){SLICE("other"), STREAM, 11, 10, {5, 5, 20}});
    old_sinks_note_commit(&logs, &(struct write){.key = RESTORE_FLAG_OF_0_1});

    struct buffer value = {0};
    const uint64_t delivered_keyed_series_number[] = {2, 5, 77, 1000};
    for (size_t i = 0; i < COUNT_OF(delivered_keyed_series_number); i++)
        stream_format_put_number(&value, delivered_keyed_series_number[i]);
    buffer_append_slice(&value, STREAM);
    old_sinks_note_commit(&logs,
                          &(struct write){.key = SLICE("rmail"), .value = buffer_slice(&value)});
    buffer_free(&value);
    add(7, 3);
    old_sinks_note_commit(&logs, &(struct write){.deleted = true, .key = RESTORE_FLAG_OF_0_1});

    expect_item("mail", (struct item_sink){.lag = 5, .keyed = 5, .series = 77, .number = 1000});
    expect_item("other", (struct item_sink){.lag = 3, .keyed = 3, .series = 11, .number = 14});
}

Test(sink_state, the_flag_of_0_1_counts_as_that_of_the_range)
{
    cr_assert_eq(restore_flag_committed(logs.store, range_set_of(2)), 0);
    store_put(logs.store,
              &(struct write){.key = RESTORE_FLAG_OF_0_1, .value = SLICE("\0\0\0\0\0\0\0\7")});
    cr_assert_eq(restore_flag_committed(logs.store, range_set_of(2)), range_set_of(2));
    cr_assert_eq(restore_flag_id(logs.store, 2), 7);
}
