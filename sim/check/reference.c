#include "sim/check/reference.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/util/hash.h"

/* One step, as it is being run. */
struct step_run {
    struct reference *database;
    const struct client_history *history;
    struct arena *scratch;
    const struct client_step *step;
    bool agrees; /* with the client's answer */
};

static bool has(const struct step_run *step_run, unsigned key)
{
    return (step_run->database->present >> key) & 1;
}

static uint64_t extend_hash(uint64_t hash, struct slice bytes)
{
    for (size_t i = 0; i < bytes.size; i++)
        hash = (hash ^ (unsigned char)bytes.data[i]) * UINT64_C(0x100000001b3);
    return hash;
}

static void put(struct step_run *step_run, key_set keys, struct slice value)
{
    step_run->database->present |= keys;
    KEY_SET_EACH(key, keys) {
        step_run->database->values[key] = value;
        step_run->database->hashes[key] = extend_hash(0, value);
    }
}

static void drop(struct step_run *step_run, key_set keys)
{
    step_run->database->present &= ~keys;
    KEY_SET_EACH(key, keys) {
        step_run->database->values[key] = (struct slice){0};
        step_run->database->hashes[key] = 0;
    }
}

static void append(struct step_run *step_run, unsigned key, struct slice tail)
{
    struct reference *database = step_run->database;
    struct slice head = database->values[key];
    char *joined = arena_alloc(step_run->scratch, head.size + tail.size);
    slice_copy_to(head, joined);
    slice_copy_to(tail, joined + head.size);
    database->present |= 1U << key;
    database->values[key] = (struct slice){joined, head.size + tail.size};
    database->hashes[key] = extend_hash(database->hashes[key], tail);
}

static bool read_number(const struct step_run *step_run, unsigned key, int64_t *number)
{
    *number = 0;
    return !has(step_run, key) || resp_reply_parse_integer(step_run->database->values[key], number);
}

static void expect_ok(struct step_run *step_run)
{
    step_run->agrees = !step_run->step->reply || resp_reply_is_ok(step_run->step->reply);
}

static void expect_number(struct step_run *step_run, int64_t number)
{
    const struct resp_reply *reply = step_run->step->reply;
    step_run->agrees = !reply || (reply->kind == RESP_REPLY_INTEGER && reply->number == number);
}

static bool shows_value(const struct step_run *step_run, const struct resp_reply *reply,
                        unsigned key)
{
    if (!has(step_run, key))
        return reply->kind == RESP_REPLY_NIL;
    return reply->kind == RESP_REPLY_STRING &&
           slice_equal(reply->text, step_run->database->values[key]);
}

static void expect_value(struct step_run *step_run, unsigned key)
{
    step_run->agrees = !step_run->step->reply || shows_value(step_run, step_run->step->reply, key);
}

/* False if there is nothing more to compare. */
static bool expect_array(struct step_run *step_run, key_set keys)
{
    const struct resp_reply *reply = step_run->step->reply;
    step_run->agrees = !reply || (reply->kind == RESP_REPLY_ARRAY &&
                                  reply->count == (size_t)__builtin_popcount(keys));
    return reply && step_run->agrees;
}

static void expect_values(struct step_run *step_run, key_set keys)
{
    if (!expect_array(step_run, keys))
        return;
    const struct resp_reply *item = step_run->step->reply->items;
    KEY_SET_EACH(key, keys)
        step_run->agrees &= shows_value(step_run, item++, key);
}

static void expect_names(struct step_run *step_run, key_set keys)
{
    if (!expect_array(step_run, keys))
        return;
    key_set named = 0;
    for (size_t i = 0; i < step_run->step->reply->count; i++)
        named |= client_history_find_key(step_run->history, step_run->step->reply->items[i].text);
    step_run->agrees = named == keys;
}

static void expect_pairs(struct step_run *step_run, key_set keys)
{
    const struct resp_reply *reply = step_run->step->reply;
    if (!reply)
        return;
    step_run->agrees =
        reply->kind == RESP_REPLY_ARRAY && reply->count == 2 * (size_t)__builtin_popcount(keys);
    for (size_t i = 0; step_run->agrees && i < reply->count; i += 2) {
        const struct resp_reply *pair = &reply->items[i];
        key_set key = client_history_find_key(step_run->history, pair->text) & keys;
        step_run->agrees = key && shows_value(step_run, pair + 1, (unsigned)__builtin_ctz(key)) &&
                           (i == 0 || slice_compare(pair[-2].text, pair->text) < 0);
    }
}

static enum ending check(struct step_run *step_run, bool holds)
{
    expect_ok(step_run);
    return holds ? ENDING_COMMITTED : ENDING_CHECK_FAILED;
}

static enum ending add(struct step_run *step_run, unsigned key)
{
    int64_t number;
    if (!read_number(step_run, key, &number))
        return ENDING_COMMAND_FAILED;
    number += step_run->step->number;
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRId64, number);
    put(step_run, 1U << key, arena_copy_slice(step_run->scratch, slice_of(digits)));
    expect_number(step_run, number);
    return ENDING_COMMITTED;
}

static enum ending move(struct step_run *step_run, unsigned key)
{
    if (!has(step_run, key))
        return ENDING_COMMAND_FAILED;
    struct slice value = step_run->database->values[key];
    drop(step_run, 1U << key);
    put(step_run, 1U << step_run->step->target, value);
    expect_ok(step_run);
    return ENDING_COMMITTED;
}

/* ENDING_COMMITTED if the transaction goes on. */
static enum ending run_step(struct step_run *step_run)
{
    const struct client_step *step = step_run->step;
    unsigned key = (unsigned)__builtin_ctz(step->keys);
    key_set present = step_run->database->present & step->keys;
    int64_t number;

    switch (step->verb) {
    case VERB_GET:
        expect_value(step_run, key);
        break;
    case VERB_MGET:
        expect_values(step_run, step->keys);
        break;
    case VERB_EXISTS:
    case VERB_DBSIZE:
        expect_number(step_run, __builtin_popcount(present));
        break;
    case VERB_STRLEN:
        expect_number(step_run, (int64_t)step_run->database->values[key].size);
        break;
    case VERB_KEYS:
        expect_names(step_run, present);
        break;
    case VERB_RANGE:
        expect_pairs(step_run, present);
        break;
    case VERB_CHECK_AT_LEAST:
        return check(step_run, read_number(step_run, key, &number) && number >= step->number);
    case VERB_CHECK_EXISTS:
        return check(step_run, present);
    case VERB_CHECK_MISSING:
        return check(step_run, !present);
    case VERB_SET:
    case VERB_MSET:
        expect_ok(step_run);
        put(step_run, step->keys, step->value);
        break;
    case VERB_SETNX:
    case VERB_MSETNX:
        expect_number(step_run, !present);
        put(step_run, present ? 0 : step->keys, step->value);
        break;
    case VERB_GETSET:
        expect_value(step_run, key);
        put(step_run, step->keys, step->value);
        break;
    case VERB_GETDEL:
        expect_value(step_run, key);
        drop(step_run, step->keys);
        break;
    case VERB_DEL:
        expect_number(step_run, __builtin_popcount(present));
        drop(step_run, step->keys);
        break;
    case VERB_APPEND:
        append(step_run, key, step->value);
        expect_number(step_run, (int64_t)step_run->database->values[key].size);
        break;
    case VERB_INCRBY:
        return add(step_run, key);
    case VERB_RENAME:
        return move(step_run, key);
    case VERB_FLUSHALL:
        expect_ok(step_run);
        drop(step_run, step->keys);
        break;
    }
    return ENDING_COMMITTED;
}

bool reference_run(struct reference *database, const struct client_history *history,
                   const struct transaction *transaction, struct arena *scratch,
                   const struct client_step **failed_step)
{
    enum ending wanted =
        transaction->ending == ENDING_UNSURE ? ENDING_COMMITTED : transaction->ending;
    struct reference copy = *database;
    for (unsigned i = 0; i < transaction->step_count; i++) {
        struct step_run step_run = {&copy, history, scratch, &transaction->steps[i], true};
        enum ending ending = run_step(&step_run);
        *failed_step = step_run.step;
        if (ending != ENDING_COMMITTED)
            return ending == wanted && !step_run.step->reply;
        if (!step_run.agrees)
            return false;
    }
    *failed_step = NULL;
    if (wanted == ENDING_COMMITTED)
        *database = copy;
    return wanted == ENDING_COMMITTED;
}

uint64_t reference_hash(const struct reference *database)
{
    uint64_t hash = database->present;
    for (unsigned key = 0; key < MAX_KEYS; key++)
        hash = hash_number(hash + database->hashes[key] + 1);
    return hash;
}
