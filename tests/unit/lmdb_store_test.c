#include <endian.h>
#include <fcntl.h>
#include <lmdb.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "common/protocol/limits.h"
#include "common/store/lmdb_image.h"
#include "common/store/lmdb_store.h"
#include "common/util/buffer.h"
#include "common/util/memory.h"
#include "sim/random.h"
#include "tests/unit/scratch.h"

#define KEY_BYTES (LIMIT_KEY_BYTES + 1)

static struct lmdb_store *store;
static struct checkpoint_store *reader;
static struct error error;
static struct arena arena;

static void close_store(void)
{
    if (store)
        lmdb_store_close(store);
    store = NULL;
}

static void reopen(void)
{
    close_store();
    store = lmdb_store_open(".", &(struct observer){0}, &error);
    cr_assert(store, "%s", error.text);
    reader = lmdb_store_reader(store);
}

static void set_up(void)
{
    scratch_enter();
    reopen();
}

static void tear_down(void)
{
    close_store();
    arena_free(&arena);
    scratch_leave();
}

TestSuite(lmdb_store, .init = set_up, .fini = tear_down);

static void write_checkpoint(struct write_set writes)
{
    struct checkpoint checkpoint = {lmdb_store_index(store) + 1, SLICE("state"), writes};
    cr_assert(lmdb_store_write(store, &checkpoint, &error), "%s", error.text);
    lmdb_store_advance(store);
}

static void put(struct slice key, struct slice value)
{
    write_checkpoint(
        (struct write_set){.items = &(struct write){.key = key, .value = value}, .count = 1});
}

static bool holds(struct slice key, struct slice expected)
{
    struct slice value;
    return reader->get(reader, key, &value) && slice_equal(value, expected);
}

static struct slice filled(size_t size, char byte)
{
    return (struct slice){memset(arena_alloc(&arena, size), byte, size), size};
}

static void assert_refused(const char *words)
{
    close_store();
    cr_assert_null(lmdb_store_open(".", &(struct observer){0}, &error));
    scratch_assert_says(&error, words);
}

/* Runs `use` directly on one of the store's LMDB databases. */
static void with_database(const char *name, void (*use)(MDB_txn *txn, MDB_dbi database))
{
    close_store();
    MDB_env *env;
    MDB_txn *txn;
    MDB_dbi database;
    cr_assert_eq(mdb_env_create(&env), 0);
    cr_assert_eq(mdb_env_set_maxdbs(env, 1), 0);
    cr_assert_eq(mdb_env_open(env, ".", 0, 0600), 0);
    cr_assert_eq(mdb_txn_begin(env, NULL, 0, &txn), 0);
    cr_assert_eq(mdb_dbi_open(txn, name, 0, &database), 0);
    use(txn, database);
    cr_assert_eq(mdb_txn_commit(txn), 0);
    mdb_env_close(env);
}

static size_t count_entries(MDB_txn *txn, MDB_dbi database)
{
    MDB_stat contents;
    cr_assert_eq(mdb_stat(txn, database, &contents), 0);
    return contents.ms_entries;
}

static void assert_no_entries(MDB_txn *txn, MDB_dbi database)
{
    cr_assert_eq(count_entries(txn, database), 0);
}

static void assert_only_the_chains_start(MDB_txn *txn, MDB_dbi database)
{
    cr_assert_eq(count_entries(txn, database), 1);
}

Test(lmdb_store, keeps_the_checkpoints_index_and_state)
{
    cr_assert_eq(lmdb_store_index(store), 0);
    cr_assert_eq(lmdb_store_state(store).size, 0);
    put(SLICE("k"), (struct slice){0});
    reopen();
    cr_assert_eq(lmdb_store_index(store), 1);
    cr_assert(slice_equal(lmdb_store_state(store), SLICE("state")));
    cr_assert(holds(SLICE("k"), SLICE("")));
}

static void *overwrite_many_times(void *context)
{
    (void)context;
    for (log_index index = 2; index < 8; index++) {
        struct write write = {.key = SLICE("ka"), .value = SLICE("new")};
        struct checkpoint checkpoint = {index, SLICE(""), {true, &write, 1}};
        if (!lmdb_store_write(store, &checkpoint, &error))
            return &error;
    }
    return NULL;
}

Test(lmdb_store, the_snapshot_stands_still_while_another_thread_writes)
{
    put(SLICE("ka"), SLICE("old"));
    struct slice early;
    cr_assert(reader->get(reader, SLICE("ka"), &early));
    pthread_t writer;
    void *failure;
    cr_assert_eq(pthread_create(&writer, NULL, overwrite_many_times, NULL), 0);
    for (int i = 0; i < 1000; i++)
        cr_assert(holds(SLICE("ka"), SLICE("old")));
    cr_assert_eq(pthread_join(writer, &failure), 0);
    cr_assert_null(failure, "%s", error.text);

    cr_assert(holds(SLICE("ka"), SLICE("old")) && slice_equal(early, SLICE("old")));
    lmdb_store_advance(store);
    cr_assert(holds(SLICE("ka"), SLICE("new")));
}

Test(lmdb_store, keeps_the_largest_key_and_value)
{
    struct slice key = filled(KEY_BYTES, SPACE_TOKEN);
    struct slice value = filled(LIMIT_TXN_BYTES + 100, 'v');
    put(key, value);
    reopen();
    cr_assert(holds(key, value));
}

Test(lmdb_store, a_failed_write_names_the_file_and_stores_nothing)
{
    put(SLICE("ka"), SLICE("old"));
    struct rlimit usual;
    cr_assert_eq(getrlimit(RLIMIT_FSIZE, &usual), 0);
    signal(SIGXFSZ, SIG_IGN);
    cr_assert_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, usual.rlim_max}), 0);
    struct write write = {.key = SLICE("kb"), .value = filled(2 << 20, 'v')};
    bool written = lmdb_store_write(store, &(struct checkpoint){2, {0}, {true, &write, 1}}, &error);
    cr_assert_eq(setrlimit(RLIMIT_FSIZE, &usual), 0);

    cr_assert_not(written);
    scratch_assert_says(&error, "cannot write a checkpoint to ./data.mdb: ");
    reopen();
    cr_assert_eq(lmdb_store_index(store), 1);
    cr_assert(holds(SLICE("ka"), SLICE("old")));
}

enum {
    SPREAD_KEYS = 3000
};

/* Enough pages for a checkpoint of them all to take several portions. Rounds from 1 on delete a
 * different third of the keys. */
static struct write_set spread_writes(size_t round)
{
    struct write *items = arena_alloc(&arena, SPREAD_KEYS * sizeof *items);
    struct slice value = filled(1000, (char)('a' + round));
    for (size_t i = 0; i < SPREAD_KEYS; i++) {
        char key[8];
        snprintf(key, sizeof key, "k%05zu", i);
        items[i] = (struct write){.key = arena_copy_slice(&arena, slice_of(key))};
        items[i].deleted = round && i % 3 == round % 3;
        items[i].value = items[i].deleted ? SLICE("") : value;
    }
    return (struct write_set){.items = items, .count = SPREAD_KEYS};
}

static void assert_holds_all(struct write_set writes)
{
    for (const struct write *write = writes.items; write < writes.items + writes.count; write++) {
        struct slice value;
        bool right = write->deleted ? !reader->get(reader, write->key, &value)
                                    : holds(write->key, write->value);
        if (!right)
            cr_assert_fail("%s is wrong", slice_quote(write->key).text);
    }
}

Test(lmdb_store, a_checkpoint_that_is_cut_off_between_portions_is_whole_after_a_restart)
{
    struct write_set before = spread_writes(0);
    struct write_set after = spread_writes(1);
    write_checkpoint(before);
    struct stat status;
    cr_assert_eq(stat(LMDB_STORE_FILE, &status), 0);
    signal(SIGXFSZ, SIG_IGN);

    /* With ever more room, the first try that stores anything has too little for the rest. */
    for (rlim_t room = (rlim_t)status.st_size; lmdb_store_index(store) == 1; room += 256 << 10) {
        assert_holds_all(before);
        cr_assert_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){room, RLIM_INFINITY}), 0);
        cr_assert_not(lmdb_store_write(store, &(struct checkpoint){2, SLICE("s"), after}, &error));
        cr_assert_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY}), 0);
        reopen();
    }
    assert_holds_all(after);

    struct write_set uncut = spread_writes(2);
    write_checkpoint(uncut);
    assert_holds_all(uncut);
    with_database("backlog", assert_no_entries);
}

Test(lmdb_store, a_damaged_backlog_is_not_put_into_place)
{
    write_checkpoint(spread_writes(0));
    struct checkpoint next = {2, SLICE("s"), spread_writes(1)};
    signal(SIGXFSZ, SIG_IGN);
    struct lmdb_image image = {0};
    while (image.contents.summary.backlog_count == 0) {
        rlim_t room = image.bytes.size + (512 << 10);
        lmdb_image_close(&image);
        reopen();
        cr_assert_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){room, RLIM_INFINITY}), 0);
        cr_assert_not(lmdb_store_write(store, &next, &error));
        cr_assert_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY}), 0);
        cr_assert(lmdb_image_open(&image, ".", &error), "%s", error.text);
    }

    uint64_t last = htobe64(image.contents.summary.backlog_count - 1);
    struct slice entry;
    cr_assert_eq(lmdb_file_get(&image.contents.file, &image.contents.trees[DATABASE_BACKLOG],
                               (struct slice){(const char *)&last, sizeof last}, &entry),
                 0);
    int file = open(LMDB_STORE_FILE, O_WRONLY | O_CLOEXEC);
    cr_assert_eq(pwrite(file, "!", 1, entry.data + entry.size - 1 - image.bytes.data), 1);
    close(file);
    lmdb_image_close(&image);
    assert_refused("a key or its value fails its checksum");
}

Test(lmdb_store, a_truncated_file_is_refused)
{
    put(SLICE("ka"), filled(100000, 'v'));
    close_store();
    cr_assert_eq(truncate(LMDB_STORE_FILE, 50000), 0);
    assert_refused("data.mdb is truncated: it has 50000 bytes");
    cr_assert_eq(truncate(LMDB_STORE_FILE, 0), 0);
    assert_refused("truncated");
}

static void put_version_9(MDB_txn *txn, MDB_dbi meta)
{
    char version[8] = {9};
    cr_assert_eq(mdb_put(txn, meta, &(MDB_val){7, "version"}, &(MDB_val){8, version}, 0), 0);
}

Test(lmdb_store, an_unknown_version_is_refused_by_name)
{
    with_database("meta", put_version_9);
    assert_refused("format version 9; this troth reads 1 and 2");
}

static void put_other_state(MDB_txn *txn, MDB_dbi meta)
{
    cr_assert_eq(mdb_put(txn, meta, &(MDB_val){5, "state"}, &(MDB_val){5, "stale"}, 0), 0);
}

Test(lmdb_store, a_damaged_state_is_refused)
{
    write_checkpoint((struct write_set){0});
    with_database("meta", put_other_state);
    assert_refused("fails its checksum");
}

/* The model: every key that may be stored, in order, each present or `deleted`. */

enum {
    DRAWN_KEYS = 600
};

static struct write model[DRAWN_KEYS];
static size_t model_count;

/* Keys that share long prefixes, and that end or part near the edges of the trie's chunks. */
static struct slice draw_key(struct random *random)
{
    static const char spaces[] = {SPACE_DATA, SPACE_DATA, SPACE_TOKEN, 'a', SPACE_DATA + 1};
    static const size_t edges[] = {3, 3, 500, 1000, 1500, 4000, KEY_BYTES - 2};
    size_t size = edges[random_below(random, COUNT_OF(edges))] + random_below(random, 5) - 2;
    char *key = arena_alloc(&arena, size);
    for (uint64_t changes = random_below(random, 3); changes > 0; changes--) {
        size_t at = edges[random_below(random, COUNT_OF(edges))] + random_below(random, 5) - 3;
        key[at < size ? at : size - 1] = random_percent(random, 50) ? '\x01' : '\xff';
    }
    key[0] = spaces[random_below(random, sizeof spaces)];
    return (struct slice){key, size};
}

static int compare_writes(const void *a, const void *b)
{
    return slice_compare(((const struct write *)a)->key, ((const struct write *)b)->key);
}

static void draw_model(struct random *random)
{
    for (size_t i = 0; i < DRAWN_KEYS; i++)
        model[i] = (struct write){.key = draw_key(random), .deleted = true};
    qsort(model, DRAWN_KEYS, sizeof *model, compare_writes);
    for (size_t i = 0; i < DRAWN_KEYS; i++) {
        if (i == 0 || !slice_equal(model[i].key, model[model_count - 1].key))
            model[model_count++] = model[i];
    }
}

static void change_at_random(struct random *random, unsigned touched, unsigned deleted,
                             bool flushall)
{
    struct write_set writes = {flushall, arena_alloc(&arena, sizeof model), 0};
    for (size_t i = 0; i < model_count; i++) {
        if (flushall && model[i].key.data[0] == SPACE_DATA)
            model[i].deleted = true;
        if (!random_percent(random, touched))
            continue;
        size_t size = random_below(random, random_percent(random, 5) ? 9000 : 12);
        model[i].value = filled(size, (char)random_next(random));
        model[i].deleted = random_percent(random, deleted);
        writes.items[writes.count++] = model[i];
    }
    write_checkpoint(writes);
}

struct expectation {
    size_t next; /* in the model */
    size_t visits_left;
};

static void skip_deleted(struct expectation *expected)
{
    while (expected->next < model_count && model[expected->next].deleted)
        expected->next++;
}

static bool check_visit(void *context, struct slice key, struct slice value)
{
    struct expectation *expected = context;
    skip_deleted(expected);
    const struct write *write = &model[expected->next];
    if (expected->visits_left == 0 || expected->next++ == model_count ||
        !slice_equal(key, write->key) || !slice_equal(value, write->value) || !holds(key, value))
        cr_assert_fail("a walk went wrong at key %zu of the model", expected->next);
    return --expected->visits_left > 0;
}

static void check_walk(struct slice first, size_t visits)
{
    struct expectation expected = {0, visits};
    while (expected.next < model_count && slice_compare(model[expected.next].key, first) < 0)
        expected.next++;
    reader->walk(reader, first, check_visit, &expected);
    skip_deleted(&expected);
    cr_assert(expected.visits_left == 0 || expected.next == model_count, "a walk ended early");
}

Test(lmdb_store, reads_and_walks_as_a_sorted_array_does)
{
    struct random random = {1};
    struct lmdb_scrub_progress scrub = {0};
    draw_model(&random);
    for (int round = 0; round < 60; round++) {
        change_at_random(&random, (unsigned)random_below(&random, 100),
                         (unsigned)random_below(&random, 100), random_percent(&random, 15));
        /* Most passes span several checkpoints, and none may take those for damage. */
        cr_assert(lmdb_store_scrub(store, 50000, &scrub, &error), "%s", error.text);
        if (random_percent(&random, 10))
            reopen();
        check_walk((struct slice){0}, SIZE_MAX);
        for (size_t i = 0; i < model_count; i++) {
            struct slice value;
            cr_assert_eq(reader->get(reader, model[i].key, &value), !model[i].deleted);
        }
        for (int i = 0; i < 100; i++)
            check_walk(draw_key(&random), random_between(&random, 1, 20));
    }

    cr_assert(scrub.passes > 3 && scrub.passes < 30, "%zu", (size_t)scrub.passes);
    change_at_random(&random, 100, 100, false);
    with_database("data", assert_only_the_chains_start);
    with_database("other", assert_only_the_chains_start);
}

static bool count_in_order(void *context, struct slice key, struct slice value)
{
    (void)value;
    size_t *count = context;
    char digits[9];
    snprintf(digits, sizeof digits, "%08u", (unsigned)*count % 100000000);
    *count += slice_equal(slice_skip(key, KEY_BYTES - 8), slice_of(digits));
    return true;
}

Test(lmdb_store, a_long_shared_prefix_is_stored_once)
{
    enum {
        KEYS = 10000
    };
    struct write *writes = arena_alloc(&arena, KEYS * sizeof *writes);
    for (unsigned i = 0; i < KEYS; i++) {
        char *key = memset(arena_alloc(&arena, KEY_BYTES + 1), SPACE_DATA, KEY_BYTES);
        snprintf(key + KEY_BYTES - 8, 9, "%08u", i);
        writes[i].key = (struct slice){key, KEY_BYTES};
    }
    write_checkpoint((struct write_set){false, writes, KEYS});

    size_t count = 0;
    reader->walk(reader, SLICE(""), count_in_order, &count);
    cr_assert_eq(count, KEYS);
    struct stat status;
    cr_assert_eq(stat(LMDB_STORE_FILE, &status), 0);
    cr_assert_lt((size_t)status.st_size, KEYS * KEY_BYTES / 10);
}

Test(lmdb_store, a_pinned_store_stays_as_it_was_through_later_checkpoints)
{
    put(SLICE("ka"), SLICE("first"));
    struct checkpoint_store *first = reader->pin(reader);
    struct checkpoint_store *twin = reader->pin(reader);
    twin->release(twin);
    for (int i = 0; i < 5; i++)
        write_checkpoint((struct write_set){.flushall = true});
    put(SLICE("ka"), SLICE("last"));

    struct slice value;
    cr_assert(first->get(first, SLICE("ka"), &value) && slice_equal(value, SLICE("first")));
    first->release(first);
    cr_assert(holds(SLICE("ka"), SLICE("last")));
}
