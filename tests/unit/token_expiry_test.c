#include "node/wal/token_expiry.h"

#include <criterion/criterion.h>
#include <stdio.h>

#include "common/util/memory.h"
#include "node/store/token.h"
#include "sim/world/memory_store.h"

static const struct settings one_node = {.node_count = 1};

#define LIFE (100 * SECOND)

/* More than the run time's margin takes from any life here. */
#define SLACK SECOND

static const struct settings settings = {.token_life = LIFE};
static const struct observer observer;
static struct memory_store memory;
static struct buffer state; /* of the last checkpoint */

static struct runtime runtime = {.settings = &settings, .observer = &observer};
static struct run_time run_time;
static struct token_expiry expiry;

/* From the last checkpoint. */
static void start(void)
{
    run_time = (struct run_time){.runtime = &runtime};
    expiry = (struct token_expiry){&runtime, &run_time,
                                   store_create(&memory.reader, &runtime.hash_key, &one_node),
                                   .checkpoint_store = &memory.reader};
    struct codec_reader reader = {0};
    for (struct slice rest = buffer_slice(&state); rest.size;) {
        struct record record = {0};
        cr_assert(record_decode(&record, &rest, &reader, &(struct error){0}));
        token_expiry_replay(&expiry, &record);
    }
    codec_reader_free(&reader);
    token_expiry_start(&expiry);
}

static void stop(void)
{
    store_destroy(expiry.store);
    token_expiry_free(&expiry);
}

static void set_up(void)
{
    memory_store_init(&memory);
    start();
}

static void clean_up(void)
{
    stop();
    memory_store_free(&memory);
    buffer_free(&state);
}

TestSuite(token_expiry, .init = set_up, .fini = clean_up);

static void run_for(micros duration)
{
    for (; duration; duration -= SECOND) {
        runtime.now.raw += SECOND;
        run_time_advance(&run_time);
    }
}

static void commit(struct slice key, micros life)
{
    struct buffer value = {0};
    token_encode(&value, life, SLICE("reply"));
    struct write write = {.key = key, .value = buffer_slice(&value)};
    store_commit(expiry.store, store_write(expiry.store, &write, NULL));
    token_expiry_note_commit(&expiry, key);
    buffer_free(&value);
}

static bool is_spent(struct slice key)
{
    struct read_result result = store_read(expiry.store, key);
    return result.present && !token_expiry_hides(&expiry, key, result);
}

/* Returns how many tokens the checkpoint store then has. */
static size_t checkpoint(void)
{
    token_expiry_delete_some(&expiry);
    buffer_clear(&state);
    token_expiry_save(&expiry, &state);
    struct write_set writes = store_begin_checkpoint(expiry.store);
    memory_store_write(&memory, &(struct checkpoint){.index = 1, .writes = writes});
    memory_store_advance(&memory);
    store_end_checkpoint(expiry.store);
    return memory.visible.count;
}

Test(token_expiry, each_token_has_its_own_life)
{
    run_for(7 * SECOND);
    commit(SLICE("tshort"), 10 * SECOND);
    commit(SLICE("tusual"), TOKEN_DEFAULT_LIFE);
    commit(SLICE("tlongest"), NEVER);

    run_for(10 * SECOND);
    cr_assert(is_spent(SLICE("tshort")));
    run_for(SLACK);
    cr_assert(!is_spent(SLICE("tshort")) && is_spent(SLICE("tusual")));
    run_for(LIFE);
    cr_assert(!is_spent(SLICE("tusual")) && is_spent(SLICE("tlongest")));
}

Test(token_expiry, a_step_of_the_counter_counts_as_nothing)
{
    commit(SLICE("ta"), TOKEN_DEFAULT_LIFE);
    runtime.now.raw += 3 * LIFE;
    run_time_advance(&run_time);
    runtime.now.raw -= 2 * LIFE;
    run_time_advance(&run_time);
    run_for(LIFE);
    cr_assert(is_spent(SLICE("ta")));
    run_for(SLACK);
    cr_assert_not(is_spent(SLICE("ta")));
}

Test(token_expiry, a_token_that_the_first_release_stored_gets_one_whole_life)
{
    store_put(expiry.store,
              &(struct write){.key = SLICE("tpast"), .value = SLICE("\1\0\0\0\0\0\0\0reply")});
    store_put(expiry.store,
              &(struct write){.key = SLICE("tfuture"), .value = SLICE("\0\0\0\0\0\0\xff\0reply")});
    checkpoint();
    run_for(LIFE);
    cr_assert_eq(checkpoint(), 2);
    stop();
    start();
    cr_assert(is_spent(SLICE("tpast")) && is_spent(SLICE("tfuture")));
    run_for(SLACK);
    cr_assert_eq(checkpoint(), 0);
}

Test(token_expiry, a_checkpoint_keeps_a_token_that_was_used_again)
{
    commit(SLICE("ta"), TOKEN_DEFAULT_LIFE);
    checkpoint();
    run_for(LIFE + SLACK);
    commit(SLICE("ta"), TOKEN_DEFAULT_LIFE);
    checkpoint();
    cr_assert(is_spent(SLICE("ta")));
}

Test(token_expiry, restarts_do_not_keep_checkpoints_from_the_tokens_that_sort_last)
{
    enum {
        LIVE = 2500,
        EXPIRED = 100
    };
    for (unsigned i = 0; i < LIVE + EXPIRED; i++) {
        char key[16];
        snprintf(key, sizeof key, "t%05u", i);
        commit(slice_of(key), i < LIVE ? LIFE : SECOND);
    }
    run_for(SECOND + SLACK);
    size_t stored = checkpoint();
    for (unsigned i = 0; i < 3; i++) {
        stop();
        start();
        stored = checkpoint();
    }
    cr_assert_eq(stored, LIVE);
}
