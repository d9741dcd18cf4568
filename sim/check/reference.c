#include "sim/check/reference.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/util/hash.h"

/* One step, as it is being run. */
struct trial {
    struct reference *database;
    const struct client_history *history;
    struct arena *scratch;
    const struct step *step;
    bool agrees; /* with the client's answer */
};

static bool has(const struct trial *trial, unsigned key)
{
    return (trial->database->present >> key) & 1;
}

static uint64_t extend_hash(uint64_t hash, struct slice bytes)
{
    for (size_t i = 0; i < bytes.size; i++)
        hash = (hash ^ (unsigned char)bytes.data[i]) * UINT64_C(0x100000001b3);
    return hash;
}

static void put(struct trial *trial, key_set keys, struct slice value)
{
    trial->database->present |= keys;
    KEY_SET_EACH(key, keys) {
        trial->database->values[key] = value;
        trial->database->hashes[key] = extend_hash(0, value);
    }
}

static void drop(struct trial *trial, key_set keys)
{
    trial->database->present &= ~keys;
    KEY_SET_EACH(key, keys) {
        trial->database->values[key] = (struct slice){0};
        trial->database->hashes[key] = 0;
    }
}

static void append(struct trial *trial, unsigned key, struct slice tail)
{
    struct reference *database = trial->database;
    struct slice head = database->values[key];
    char *joined = arena_alloc(trial->scratch, head.size + tail.size);
    slice_copy_to(head, joined);
    slice_copy_to(tail, joined + head.size);
    database->present |= 1U << key;
    database->values[key] = (struct slice){joined, head.size + tail.size};
    database->hashes[key] = extend_hash(database->hashes[key], tail);
}

static bool read_number(const struct trial *trial, unsigned key, int64_t *number)
{
    *number = 0;
    return !has(trial, key) || resp_reply_parse_integer(trial->database->values[key], number);
}

static void expect_ok(struct trial *trial)
{
    trial->agrees = !trial->step->answer || resp_reply_is_ok(trial->step->answer);
}

static void expect_number(struct trial *trial, int64_t number)
{
    const struct resp_reply *answer = trial->step->answer;
    trial->agrees = !answer || (answer->kind == RESP_REPLY_INTEGER && answer->number == number);
}

static bool shows_value(const struct trial *trial, const struct resp_reply *answer, unsigned key)
{
    if (!has(trial, key))
        return answer->kind == RESP_REPLY_NIL;
    return answer->kind == RESP_REPLY_STRING &&
           slice_equal(answer->text, trial->database->values[key]);
}

static void expect_value(struct trial *trial, unsigned key)
{
    trial->agrees = !trial->step->answer || shows_value(trial, trial->step->answer, key);
}

/* False if there is nothing more to compare. */
static bool expect_array(struct trial *trial, key_set keys)
{
    const struct resp_reply *answer = trial->step->answer;
    trial->agrees = !answer || (answer->kind == RESP_REPLY_ARRAY &&
                                answer->count == (size_t)__builtin_popcount(keys));
    return answer && trial->agrees;
}

static void expect_values(struct trial *trial, key_set keys)
{
    if (!expect_array(trial, keys))
        return;
    const struct resp_reply *item = trial->step->answer->items;
    KEY_SET_EACH(key, keys)
        trial->agrees &= shows_value(trial, item++, key);
}

static void expect_names(struct trial *trial, key_set keys)
{
    if (!expect_array(trial, keys))
        return;
    key_set named = 0;
    for (size_t i = 0; i < trial->step->answer->count; i++)
        named |= client_history_find_key(trial->history, trial->step->answer->items[i].text);
    trial->agrees = named == keys;
}

static void expect_pairs(struct trial *trial, key_set keys)
{
    const struct resp_reply *answer = trial->step->answer;
    if (!answer)
        return;
    trial->agrees =
        answer->kind == RESP_REPLY_ARRAY && answer->count == 2 * (size_t)__builtin_popcount(keys);
    for (size_t i = 0; trial->agrees && i < answer->count; i += 2) {
        const struct resp_reply *pair = &answer->items[i];
        key_set key = client_history_find_key(trial->history, pair->text) & keys;
        trial->agrees = key && shows_value(trial, pair + 1, (unsigned)__builtin_ctz(key)) &&
                        (i == 0 || slice_compare(pair[-2].text, pair->text) < 0);
    }
}

static enum ending check(struct trial *trial, bool holds)
{
    expect_ok(trial);
    return holds ? ENDING_COMMITTED : ENDING_CHECK_FAILED;
}

static enum ending add(struct trial *trial, unsigned key)
{
    int64_t number;
    if (!read_number(trial, key, &number))
        return ENDING_COMMAND_FAILED;
    number += trial->step->number;
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRId64, number);
    put(trial, 1U << key, arena_copy_slice(trial->scratch, slice_of(digits)));
    expect_number(trial, number);
    return ENDING_COMMITTED;
}

static enum ending move(struct trial *trial, unsigned key)
{
    if (!has(trial, key))
        return ENDING_COMMAND_FAILED;
    struct slice value = trial->database->values[key];
    drop(trial, 1U << key);
    put(trial, 1U << trial->step->target, value);
    expect_ok(trial);
    return ENDING_COMMITTED;
}

/* ENDING_COMMITTED if the transaction goes on. */
static enum ending run_step(struct trial *trial)
{
    const struct step *step = trial->step;
    unsigned key = (unsigned)__builtin_ctz(step->keys);
    key_set present = trial->database->present & step->keys;
    int64_t number;

    switch (step->verb) {
    case VERB_GET:
        expect_value(trial, key);
        break;
    case VERB_MGET:
        expect_values(trial, step->keys);
        break;
    case VERB_EXISTS:
    case VERB_DBSIZE:
        expect_number(trial, __builtin_popcount(present));
        break;
    case VERB_STRLEN:
        expect_number(trial, (int64_t)trial->database->values[key].size);
        break;
    case VERB_KEYS:
        expect_names(trial, present);
        break;
    case VERB_RANGE:
        expect_pairs(trial, present);
        break;
    case VERB_CHECK_AT_LEAST:
        return check(trial, read_number(trial, key, &number) && number >= step->number);
    case VERB_CHECK_EXISTS:
        return check(trial, present);
    case VERB_CHECK_MISSING:
        return check(trial, !present);
    case VERB_SET:
    case VERB_MSET:
        expect_ok(trial);
        put(trial, step->keys, step->value);
        break;
    case VERB_SETNX:
    case VERB_MSETNX:
        expect_number(trial, !present);
        put(trial, present ? 0 : step->keys, step->value);
        break;
    case VERB_GETSET:
        expect_value(trial, key);
        put(trial, step->keys, step->value);
        break;
    case VERB_GETDEL:
        expect_value(trial, key);
        drop(trial, step->keys);
        break;
    case VERB_DEL:
        expect_number(trial, __builtin_popcount(present));
        drop(trial, step->keys);
        break;
    case VERB_APPEND:
        append(trial, key, step->value);
        expect_number(trial, (int64_t)trial->database->values[key].size);
        break;
    case VERB_INCRBY:
        return add(trial, key);
    case VERB_RENAME:
        return move(trial, key);
    case VERB_FLUSHALL:
        expect_ok(trial);
        drop(trial, step->keys);
        break;
    }
    return ENDING_COMMITTED;
}

bool reference_run(struct reference *database, const struct client_history *history,
                   const struct transaction *transaction, struct arena *scratch,
                   const struct step **culprit)
{
    enum ending wanted =
        transaction->ending == ENDING_UNSURE ? ENDING_COMMITTED : transaction->ending;
    struct reference draft = *database;
    for (unsigned i = 0; i < transaction->step_count; i++) {
        struct trial trial = {&draft, history, scratch, &transaction->steps[i], true};
        enum ending ending = run_step(&trial);
        *culprit = trial.step;
        if (ending != ENDING_COMMITTED)
            return ending == wanted && !trial.step->answer;
        if (!trial.agrees)
            return false;
    }
    *culprit = NULL;
    if (wanted == ENDING_COMMITTED)
        *database = draft;
    return wanted == ENDING_COMMITTED;
}

uint64_t reference_hash(const struct reference *database)
{
    uint64_t hash = database->present;
    for (unsigned key = 0; key < MOST_KEYS; key++)
        hash = hash_number(hash + database->hashes[key] + 1);
    return hash;
}
