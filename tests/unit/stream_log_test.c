#include "node/store/stream_log.h"

#include <criterion/criterion.h>

#include "common/util/memory.h"
#include "sim/world/memory_store.h"

static const struct settings one_node = {.node_count = 1};

#define KEY SLICE("s")
#define STORED_KEY SLICE("ks")

static const struct hash_key hash_key;
static struct memory_store memory;
static struct stream_logs stream_logs;
static struct stream_head head;
static uint64_t retained_from = UINT64_MAX;

static void set_up(void)
{
    memory_store_init(&memory);
    stream_logs.store = store_create(&memory.reader, &hash_key, &one_node);
}

static void clean_up(void)
{
    store_destroy(stream_logs.store);
    stream_log_free(&stream_logs);
    memory_store_free(&memory);
}

TestSuite(stream_log, .init = set_up, .fini = clean_up);

static uint64_t retain_from(void *context, struct slice key)
{
    (void)context;
    (void)key;
    return retained_from;
}

static void note_empty(void *found, struct slice key)
{
    cr_assert(slice_equal(key, KEY));
    *(bool *)found = true;
}

static void collect(void)
{
    bool found_empty = false;
    if (stream_log_wants_collection(&stream_logs))
        stream_log_collect_garbage(
            &stream_logs, (struct stream_log_keeper){&found_empty, retain_from, note_empty});
    if (found_empty)
        stream_log_delete(&stream_logs, KEY);
}

static void commit(struct write write)
{
    store_commit(stream_logs.store, store_write(stream_logs.store, &write, NULL));
    collect();
}

/* Commits one entry, whose id is the next even time, and keeps at most `most`. */
static void add(uint64_t most)
{
    head.last.time += 2;
    head.length += head.length < most;
    struct buffer entry = {0};
    struct buffer value = {0};
    stream_format_put_id(&entry, head.last);
    stream_format_put_head(&value, head);
    access_add_item(&value, buffer_slice(&entry));
    stream_log_append(&stream_logs, KEY, slice_skip(buffer_slice(&value), STREAM_HEAD_BYTES));
    commit((struct write){.key = STORED_KEY, .value = buffer_slice(&value), .type = VALUE_STREAM});
    buffer_free(&entry);
    buffer_free(&value);
}

static void add_many(size_t count)
{
    while (count--)
        add(UINT64_MAX);
}

/* Returns how many keys of any kind the checkpoint store then has. */
static size_t checkpoint(void)
{
    struct write_set writes = store_begin_checkpoint(stream_logs.store);
    memory_store_write(&memory, &(struct checkpoint){.index = 1, .writes = writes});
    memory_store_advance(&memory);
    store_end_checkpoint(stream_logs.store);
    stream_log_note_checkpoint(&stream_logs);
    collect();
    return memory.visible.count;
}

static size_t settle(void)
{
    for (size_t i = 0; i < 3; i++)
        checkpoint();
    return checkpoint();
}

Test(stream_log, a_stream_is_one_key_with_a_small_value)
{
    add_many(100);
    cr_assert_eq(checkpoint(), 100 + 2);
    struct read_result reading = store_read(stream_logs.store, STORED_KEY);
    cr_assert(reading.type == VALUE_STREAM && reading.value.size == STREAM_HEAD_BYTES);
    cr_assert_eq(store_key_count(stream_logs.store, range_set_of(0)), 1);
}

Test(stream_log, seeks_only_among_the_entries_that_the_stream_has)
{
    for (size_t i = 0; i < 10; i++)
        add(4);
    struct stream_log stream_log = stream_log_read(&stream_logs, KEY);
    static const uint64_t numbers[][2] = {{0, 6}, {14, 6}, {15, 7}, {20, 9}, {21, 10}};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        cr_assert_eq(
            stream_log_seek(&stream_logs, KEY, &stream_log, (struct stream_id){numbers[i][0], 0}),
            numbers[i][1]);
}

Test(stream_log, garbage_collection_keeps_up_with_a_capped_stream)
{
    for (size_t i = 0; i < 30000; i++)
        add(10);
    cr_assert_lt(checkpoint(), 1000);
    cr_assert_eq(settle(), 10 + 2);
}

Test(stream_log, nothing_is_left_of_a_deleted_stream)
{
    add_many(20000);
    checkpoint();
    commit((struct write){.deleted = true, .key = STORED_KEY});
    cr_assert_eq(settle(), 0);
}

Test(stream_log, nothing_is_left_after_flushall)
{
    add_many(10);
    checkpoint();
    add_many(10);
    store_flushall(stream_logs.store);
    cr_assert_eq(settle(), 0);
}

Test(stream_log, retained_entries_keep_their_numbers_through_a_deletion)
{
    add_many(10);
    retained_from = 7;
    commit((struct write){.key = STORED_KEY, .value = SLICE("a string")});
    cr_assert_eq(settle(), 3 + 2);
    cr_assert_eq(stream_format_entry(stream_log_entry(&stream_logs, KEY, 7)).id.time, 16);

    retained_from = 10;
    cr_assert_eq(settle(), 2);
    head = (struct stream_head){0};
    add_many(1);
    cr_assert_eq(stream_log_read(&stream_logs, KEY).live, 10);
}

Test(stream_log, a_deletion_takes_the_entries_that_this_copy_has_not_collected)
{
    retained_from = 0;
    add_many(10);
    commit((struct write){.deleted = true, .key = STORED_KEY});
    cr_assert_eq(settle(), 10 + 1);
    stream_log_delete(&stream_logs, KEY);
    cr_assert_eq(checkpoint(), 0);
}

Test(stream_log, a_deletion_spares_a_stream_that_has_entries_again)
{
    add_many(3);
    stream_log_delete(&stream_logs, KEY);
    cr_assert_eq(stream_log_read(&stream_logs, KEY).end, 3);
    cr_assert_eq(checkpoint(), 3 + 2);
}

Test(stream_log, entries_count_towards_the_next_checkpoint_as_changed_keys_do)
{
    commit((struct write){.key = SLICE("kother"), .value = SLICE("1")});
    size_t one_key = store_changed_bytes(stream_logs.store);
    checkpoint();
    cr_assert_eq(store_changed_bytes(stream_logs.store), 0);

    add_many(100);
    size_t head_and_stream_log = 2;
    cr_assert_eq(store_changed_bytes(stream_logs.store), (100 + head_and_stream_log) * one_key);
}

static void put_bounds(uint64_t start, uint64_t end)
{
    struct buffer value = {0};
    stream_format_put_number(&value, start);
    stream_format_put_number(&value, end);
    stream_log_put_bounds(&stream_logs,
                          &(struct write){.key = SLICE("ls"), .value = buffer_slice(&value)});
    buffer_free(&value);
}

Test(stream_log, garbage_that_the_source_of_a_catch_up_has_collected_goes_here_too)
{
    for (size_t i = 0; i < 100; i++)
        add(10);
    cr_assert_eq(stream_log_read(&stream_logs, KEY).start, 0);
    put_bounds(90, 100);
    cr_assert_eq(settle(), 10 + 2);
}

Test(stream_log, a_log_that_the_source_of_a_catch_up_has_deleted_leaves_no_entry)
{
    add_many(100);
    store_put(stream_logs.store, &(struct write){.deleted = true, .key = STORED_KEY});
    stream_log_put_bounds(&stream_logs, &(struct write){.deleted = true, .key = SLICE("ls")});
    cr_assert_eq(checkpoint(), 0);
}

static bool count_key(void *count, struct slice key, struct read_result result)
{
    (void)result;
    cr_assert_neq(key.data[0], SPACE_DATA);
    ++*(size_t *)count;
    return true;
}

Test(stream_log, a_walk_just_after_flushall_finds_the_log_but_no_data_key)
{
    add_many(100);
    checkpoint();
    store_flushall(stream_logs.store);
    size_t count = 0;
    store_walk(stream_logs.store, STORE_FIRST_KEY, count_key, &count);
    cr_assert_eq(count, 100 + 1);
}

static void delete_entry(uint64_t number)
{
    struct buffer key = {0};
    buffer_append_slice(&key, SLICE("es"));
    stream_format_put_number(&key, number);
    store_put(stream_logs.store, &(struct write){.deleted = true, .key = buffer_slice(&key)});
    buffer_free(&key);
}

Test(stream_log, mending_keeps_the_entries_after_the_last_gap)
{
    add_many(100);
    cr_assert_eq(stream_log_mend(&stream_logs, KEY), 0);
    cr_assert_eq(stream_log_read(&stream_logs, KEY).live, 0);
    delete_entry(10);
    delete_entry(69);
    cr_assert_eq(stream_log_mend(&stream_logs, KEY), 70);
    cr_assert_eq(stream_log_read(&stream_logs, KEY).live, 70);
}

Test(stream_log, mending_shortens_a_head_that_is_ahead_of_its_log)
{
    add_many(100);
    put_bounds(0, 40);
    cr_assert_eq(stream_log_mend(&stream_logs, KEY), 0);
    struct stream_log stream_log = stream_log_read(&stream_logs, KEY);
    cr_assert_eq(stream_log.end - stream_log.live, 40);
}
