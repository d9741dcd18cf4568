#include "node/wal/token_expiry.h"

#include <assert.h>

#include "node/store/token.h"

enum {
    /* Each checkpoint examines this many tokens, and two more for each new token, so that expired
     * ones cannot pile up. */
    TOKENS_EXAMINED = 1000,
};

static const char token_space = SPACE_TOKEN;
#define FIRST_TOKEN ((struct slice){&token_space, 1})

void token_expiry_free(struct token_expiry *expiry)
{
    buffer_free(&expiry->replayed);
    buffer_free(&expiry->replayed_earlier);
    buffer_free(&expiry->next_key);
}

static void begin_life(struct token_expiry *expiry, struct slice key, struct slice value)
{
    micros life = token_life(value);
    if (life == TOKEN_DEFAULT_LIFE)
        life = expiry->runtime->settings->token_life;
    struct token_heading heading = token_heading_of_end(run_time_now(expiry->run_time) + life);
    store_overwrite(expiry->store, key, (struct slice){heading.bytes, sizeof heading.bytes});
}

void token_expiry_note_commit(struct token_expiry *expiry, struct slice key)
{
    struct read_result token = store_read_committed(expiry->store, key);
    if (!token.present)
        return;
    expiry->new_tokens++;
    if (expiry->has_started || MUTATED(expiry->runtime->observer, REPLAY_AGES_TOKENS)) {
        begin_life(expiry, key, token.value);
    } else {
        access_add_item(&expiry->replayed, key);
        access_add_item(&expiry->replayed, (struct slice){token.value.data, TOKEN_HEADING_BYTES});
    }
}

micros token_expiry_life_left(const struct token_expiry *expiry, struct slice value, micros now)
{
    assert(expiry->has_started);
    micros end;
    if (!token_end(value, &end))
        end = expiry->runtime->settings->token_life;
    return end > now ? end - now : 0;
}

static bool has_expired(const struct token_expiry *expiry, struct slice value)
{
    return token_expiry_life_left(expiry, value, run_time_now(expiry->run_time)) == 0;
}

bool token_expiry_hides(const struct token_expiry *expiry, struct slice key,
                        struct read_result result)
{
    return key.data[0] == SPACE_TOKEN && result.present && !result.writer &&
           has_expired(expiry, result.value);
}

/* Deleting */

struct examination {
    struct token_expiry *expiry;
    size_t left;
};

/* An expired token already reads as absent, so its deletion needs no transaction and no record. */
static bool examine(void *context, struct slice key, struct slice value)
{
    struct examination *examination = context;
    struct token_expiry *expiry = examination->expiry;
    if (examination->left-- == 0) {
        buffer_append_slice(&expiry->next_key, key);
        return false;
    }
    if (has_expired(expiry, value) && !store_has_changed(expiry->store, key)) {
        observer_probe(expiry->runtime->observer, PROBE_TOKEN_DELETED);
        store_put(expiry->store, &(struct write){.deleted = true, .key = key});
    }
    return true;
}

void token_expiry_delete_some(struct token_expiry *expiry)
{
    struct buffer first = expiry->next_key;
    expiry->next_key = (struct buffer){0};
    struct examination examination = {expiry, TOKENS_EXAMINED + 2 * expiry->new_tokens};
    expiry->checkpoint_store->walk(expiry->checkpoint_store,
                                   first.size ? buffer_slice(&first) : FIRST_TOKEN, examine,
                                   &examination);
    expiry->new_tokens = 0;
    buffer_free(&first);
}

/* Restarts */

void token_expiry_save(const struct token_expiry *expiry, struct buffer *state)
{
    run_time_save(expiry->run_time, state);
    if (expiry->next_key.size) {
        struct slice name = slice_skip(buffer_slice(&expiry->next_key), 1);
        record_encode(&(struct record){RECORD_NEXT_TOKEN, .next_token = name}, state);
    }
}

/* If a token was written again since, that later write is listed too, and has the last word. */
static void begin_earlier_lives(struct token_expiry *expiry)
{
    struct slice list = buffer_slice(&expiry->replayed_earlier);
    struct slice key;
    struct slice heading;
    while (access_next_item(&list, &key) && access_next_item(&list, &heading)) {
        if (store_read_committed(expiry->store, key).present)
            begin_life(expiry, key, heading);
    }
    buffer_free(&expiry->replayed_earlier);
    expiry->replayed_earlier = expiry->replayed;
    expiry->replayed = (struct buffer){0};
}

void token_expiry_replay(struct token_expiry *expiry, const struct record *record)
{
    if (record->type == RECORD_RUN_TIME) {
        run_time_replay(expiry->run_time, record->run_time);
        begin_earlier_lives(expiry);
    } else {
        assert(record->type == RECORD_NEXT_TOKEN);
        buffer_clear(&expiry->next_key);
        buffer_append_slice(&expiry->next_key, FIRST_TOKEN);
        buffer_append_slice(&expiry->next_key, record->next_token);
    }
}

void token_expiry_start(struct token_expiry *expiry)
{
    run_time_start(expiry->run_time);
    while (expiry->replayed.size || expiry->replayed_earlier.size)
        begin_earlier_lives(expiry);
    expiry->has_started = true;
}

static bool note_found(void *found, struct slice key, struct read_result result)
{
    (void)key;
    (void)result;
    *(bool *)found = true;
    return false;
}

static bool has_tokens(struct token_expiry *expiry)
{
    bool found = false;
    store_walk(expiry->store, FIRST_TOKEN, note_found, &found);
    return found;
}

micros token_expiry_advance(struct token_expiry *expiry)
{
    if (run_time_take_due_record(expiry->run_time) && has_tokens(expiry))
        run_time_log(expiry->run_time);
    return run_time_next_turn(expiry->run_time);
}
