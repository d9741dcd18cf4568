#include <criterion/criterion.h>

#include "cli/backup/summary.h"
#include "common/protocol/stream_format.h"
#include "common/util/memory.h"
#include "node/backup/frozen_store.h"
#include "sim/check/backup_consistency.h"
#include "sim/random.h"
#include "sim/world/memory_store.h"

static const struct settings one_node = {.node_count = 1};

static struct arena arena;
static struct buffer items;
static struct error error;

static void clean_up(void)
{
    arena_free(&arena);
    buffer_free(&items);
}

TestSuite(backup, .fini = clean_up);

static void add(struct item item)
{
    item_encode(&item, &items);
}

static void start(uint64_t keys)
{
    items.size = 0;
    add((struct item){ITEM_HEADING, .heading = {1, 3, keys}});
}

static void add_pair(enum item_kind kind, const char *key, struct slice value)
{
    add((struct item){(uint8_t)kind, .pair = {slice_of(key), value}});
}

static void add_stream(uint64_t retained, uint64_t length)
{
    add((struct item){ITEM_STREAM, .stream = {SLICE("s"), true, {9, 0}, retained, length}});
}

static void add_entry(uint64_t time, size_t words)
{
    struct buffer entry = {0};
    stream_format_put_id(&entry, (struct stream_id){time, 0});
    for (size_t i = 0; i < words; i++)
        access_add_item(&entry, SLICE("word"));
    add((struct item){ITEM_ENTRY, .entry = buffer_slice(&entry)});
    buffer_free(&entry);
}

static void add_sink(uint64_t lag)
{
    add((struct item){ITEM_SINK, .sink = {SLICE("mail"), lag, lag, 7, 1}});
}

static void end(void)
{
    add((struct item){.kind = ITEM_END});
}

static void make_sample(void)
{
    start(2);
    add_pair(ITEM_STRING, "", SLICE(""));
    add_stream(1, 2);
    add_sink(3);
    add_entry(50, 2);
    add_entry(1, 2);
    add_entry(9, 4);
    add_pair(ITEM_TOKEN, "t", SLICE("12345678"));
    end();
}

/* The file */

static struct slice wrap(size_t block)
{
    char *bytes = NULL;
    size_t size = 0;
    struct archive archive = {open_memstream(&bytes, &size), .name = "f"};
    cr_assert(archive_write_header(&archive, &error));
    for (size_t done = 0; done < items.size; done += block) {
        size_t left = items.size - done;
        struct slice piece = {items.data + done, left < block ? left : block};
        cr_assert(archive_write(&archive, piece, &error));
    }
    fclose(archive.file);
    struct slice file = arena_copy_slice(&arena, (struct slice){bytes, size});
    free(bytes);
    return file;
}

static bool verifies(struct slice file)
{
    struct archive archive = {fmemopen((void *)file.data, file.size, "r"), .name = "f"};
    struct summary summary = {0};
    bool whole = summary_read_archive(&summary, &archive, &(struct progress){0}, &error);
    fclose(archive.file);
    archive_free(&archive);
    summary_free(&summary);
    return whole;
}

Test(backup, blocks_may_cut_the_items_anywhere)
{
    make_sample();
    for (size_t block = 1; block <= items.size; block++)
        cr_assert(verifies(wrap(block)), "%zu: %s", block, error.text);
}

Test(backup, every_truncation_and_every_flipped_bit_is_refused)
{
    make_sample();
    struct slice file = wrap(40);
    for (size_t size = 8; size < file.size; size++) {
        cr_assert_not(verifies((struct slice){file.data, size}));
        cr_assert(strstr(error.text, "truncated"), "%zu: %s", size, error.text);
    }
    unsigned char *bytes = (unsigned char *)file.data;
    for (size_t bit = 0; bit < 8 * file.size; bit++) {
        bytes[bit / 8] ^= 1U << bit % 8;
        cr_assert_not(verifies(file), "bit %zu", bit);
        bytes[bit / 8] ^= 1U << bit % 8;
    }
}

Test(backup, sound_blocks_in_another_order_are_refused)
{
    enum {
        HEADER = 16,
        BLOCK = 8 + 64 + 8
    };
    start(1);
    char *value = arena_alloc(&arena, 400);
    for (int i = 0; i < 400; i++)
        value[i] = (char)i;
    add_pair(ITEM_STRING, "k", (struct slice){value, 400});
    end();
    struct slice file = wrap(64);
    char *second = (char *)file.data + HEADER + BLOCK;
    char spare[BLOCK];
    memcpy(spare, second, BLOCK);
    memcpy(second, second + BLOCK, BLOCK);
    memcpy(second + BLOCK, spare, BLOCK);
    cr_assert_not(verifies(file));
    cr_assert_str_eq(error.text, "f is damaged: the block at offset 96 fails its checksum");
}

/* The items */

static void expect_refusal(const char *why)
{
    cr_assert_not(verifies(wrap(ITEM_PIECE_BYTES)), "%s", why);
    cr_assert(strstr(error.text, why), "%s", error.text);
}

Test(backup, items_that_would_harm_a_node_are_refused)
{
    add_pair(ITEM_STRING, "k", SLICE("v"));
    expect_refusal("the heading is not in its place");

    start(0);
    add_pair(ITEM_TOKEN, "t", SLICE("1234567"));
    expect_refusal("has no life");

    start(1);
    add((struct item){ITEM_STRING,
                      .pair.key = {arena_alloc(&arena, LIMIT_KEY_BYTES + 1), LIMIT_KEY_BYTES + 1}});
    expect_refusal("is too long");

    start(1);
    buffer_append(&items, "\xff\xff\xff\x7f", 4);
    expect_refusal("an item is too long");

    start(2);
    add_pair(ITEM_STRING, "k", SLICE("v"));
    end();
    expect_refusal("it has 1 keys, but its heading promises 2");

    make_sample();
    end();
    expect_refusal("something follows its end");
}

Test(backup, a_stream_must_have_just_the_entries_that_it_announces)
{
    static const struct {
        uint64_t lag;
        uint64_t times[3];
        size_t words;
        const char *why;
    } cases[] = {
        {0, {1}, 2, "lacks entries"},
        {0, {1, 2, 3}, 2, "belongs to no stream"},
        {0, {2, 2}, 2, "is out of order"},
        {0, {1, 10}, 2, "is out of order"},
        {0, {1, 2}, 3, "is malformed"},
        {0, {1, 2}, 0, "is malformed"},
        {3, {1, 2}, 2, "does not fit its stream"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start(1);
        add_stream(0, 2);
        add_sink(cases[i].lag);
        for (size_t j = 0; j < 3 && cases[i].times[j]; j++)
            add_entry(cases[i].times[j], cases[i].words);
        end();
        expect_refusal(cases[i].why);
    }
}

/* The snapshot */

static bool list_pair(void *context, struct slice key, struct read_result reading)
{
    access_add_item(context, key);
    access_add_item(context, reading.value);
    return true;
}

static struct slice keep(struct buffer *list)
{
    struct slice copy = arena_copy_slice(&arena, buffer_slice(list));
    buffer_free(list);
    return copy;
}

static struct slice list_by_walking(struct store *store, struct slice first)
{
    struct buffer list = {0};
    store_walk(store, first, list_pair, &list);
    return keep(&list);
}

static struct slice list_by_reading(struct store *store, struct slice first)
{
    struct buffer list = {0};
    for (int i = 0; i < 3 * 6; i++) {
        struct slice key = {(const char[]){"ekl"[i / 6], (char)('a' + i % 6)}, 2};
        struct read_result reading = store_read(store, key);
        if (reading.present && slice_compare(key, first) >= 0)
            list_pair(&list, key, reading);
    }
    return keep(&list);
}

static struct slice draw_key(struct random *random)
{
    const char key[] = {"ekl"[random_below(random, 3)], (char)('a' + random_below(random, 6))};
    return arena_copy_slice(&arena, (struct slice){key, sizeof key});
}

static void churn(struct store *store, struct memory_store *memory, struct random *random)
{
    for (uint64_t left = random_below(random, 40); left; left--) {
        uint64_t value = random_next(random);
        if (random_percent(random, 4)) {
            store_flushall(store);
        } else if (random_percent(random, 8)) {
            struct checkpoint checkpoint = {1, .writes = store_begin_checkpoint(store)};
            memory_store_write(memory, &checkpoint);
            memory_store_advance(memory);
            store_end_checkpoint(store);
        } else {
            store_put(store, &(struct write){.deleted = random_percent(random, 30),
                                             .key = draw_key(random),
                                             .value = {(const char *)&value, sizeof value}});
        }
    }
}

Test(backup, a_frozen_store_stays_as_the_store_was_through_writes_flushalls_and_checkpoints)
{
    static const struct hash_key hash_key;
    for (uint64_t seed = 1; seed <= 500; seed++) {
        struct random *random = &(struct random){seed};
        struct memory_store memory;
        memory_store_init(&memory);
        struct store *store = store_create(&memory.reader, &hash_key, &one_node);
        churn(store, &memory, random);

        struct slice first = draw_key(random);
        struct slice list = list_by_reading(store, first);
        struct frozen_store frozen;
        frozen_store_init(&frozen, store, &memory.reader);
        churn(store, &memory, random);

        struct store *reader = store_create(&frozen.reader, &hash_key, &one_node);
        cr_assert(slice_equal(list_by_reading(reader, first), list), "seed %d", (int)seed);
        cr_assert(slice_equal(list_by_walking(reader, first), list), "seed %d", (int)seed);
        store_destroy(reader);
        frozen_store_free(&frozen);
        store_destroy(store);
        memory_store_free(&memory);
    }
}

/* The simulator's checker */

static void append(struct transaction *transaction, unsigned key, const char *value)
{
    transaction->steps[transaction->step_count++] =
        (struct client_step){VERB_APPEND, 1U << key, .value = slice_of(value)};
}

static void expect_result(const struct client_history *history, uint64_t called, const char *a,
                          const char *b, const char *flaw)
{
    start(2);
    add_pair(ITEM_STRING, "a", slice_of(a));
    add_pair(ITEM_STRING, "b", slice_of(b));
    end();
    bool sound = backup_consistency_check(
        history, &(struct taken_backup){0, called, buffer_slice(&items)}, &error);
    cr_assert(flaw ? !sound && strstr(error.text, flaw) : sound, "%s %s: %s", a, b, error.text);
}

Test(backup, the_checker_wants_whole_transactions_and_all_that_ended_before_them)
{
    struct client_history history = {&arena, {SLICE("a"), SLICE("b")}, .lists = 3};
    struct transaction *both = client_history_begin(&history, "u1", 0);
    append(both, 0, "t1;");
    append(both, 1, "t2;");
    client_history_end(&history, both, ENDING_COMMITTED);
    uint64_t between = ++history.ticks;
    for (unsigned key = 0; key < 2; key++) {
        struct transaction *lone = client_history_begin(&history, "u1", 0);
        append(lone, key, key ? "t4;" : "t3;");
        client_history_end(&history, lone, ENDING_COMMITTED);
    }
    expect_result(&history, 0, "", "", NULL);
    expect_result(&history, between, "t1;t3;", "t2;", NULL);
    expect_result(&history, 0, "t1;", "", "has a part of");
    expect_result(&history, between, "", "", "which had been acknowledged");
    expect_result(&history, 0, "t1;", "t2;t4;", "which had ended before that");
    client_history_free(&history);
}

Test(backup, an_item_keeps_the_bytes_of_0_1_0_and_may_gain_trailing_fields)
{
    add_pair(ITEM_STRING, "k", SLICE("v"));
    cr_expect(
        slice_equal(buffer_slice(&items), SLICE("\x0c\0\0\0\xdd\0\0\0\x03\x01\xc4\x01k\xc4\x01v")));

    struct item item;
    cr_assert(item_decode(&item, SLICE("\xdd\0\0\0\x05\x01\xc4\x01k\xc4\x01v\x07\x91\xc3")));
    cr_expect(slice_equal(item.pair.key, SLICE("k")) && slice_equal(item.pair.value, SLICE("v")));
    cr_expect_not(item_decode(&item, SLICE("\xdd\0\0\0\x01\x63")), "an unknown kind");
}
