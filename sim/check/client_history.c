#include "sim/check/client_history.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/util/memory.h"

struct transaction *client_history_begin(struct client_history *history, const char *client,
                                         micros now)
{
    struct transaction *transaction = arena_alloc(history->arena, sizeof *transaction);
    transaction->client = arena_copy(history->arena, client, strlen(client) + 1);
    transaction->sent_at = now;
    transaction->called = ++history->ticks;
    transaction->returned = UINT64_MAX;
    history->transactions = memory_grow(history->transactions, history->count, &history->capacity,
                                        sizeof(struct transaction *));
    history->transactions[history->count++] = transaction;
    return transaction;
}

void client_history_end(struct client_history *history, struct transaction *transaction,
                        enum ending ending)
{
    transaction->ending = ending;
    if (ending != ENDING_UNSURE)
        transaction->returned = ++history->ticks;
}

void client_history_free(struct client_history *history)
{
    free(history->transactions);
}

bool client_history_may_have_flushed_all(const struct client_history *history)
{
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *transaction = history->transactions[i];
        for (unsigned j = 0; j < transaction->step_count; j++) {
            if (transaction->steps[j].verb == VERB_FLUSHALL &&
                transaction->ending != ENDING_REFUSED)
                return true;
        }
    }
    return false;
}

key_set client_history_find_key(const struct client_history *history, struct slice name)
{
    KEY_SET_EACH(key, client_history_all_keys(history)) {
        if (slice_equal(history->key_names[key], name))
            return 1U << key;
    }
    return 0;
}

static key_set keys_from(const struct transaction *transaction, enum verb first)
{
    key_set keys = 0;
    for (unsigned i = 0; i < transaction->step_count; i++) {
        const struct client_step *step = &transaction->steps[i];
        if (step->verb >= first)
            keys |= step->keys | (step->verb == VERB_RENAME ? 1U << step->target : 0);
    }
    return keys;
}

key_set client_history_touched(const struct transaction *transaction)
{
    return keys_from(transaction, VERB_GET);
}

key_set client_history_written(const struct transaction *transaction)
{
    return keys_from(transaction, VERB_SET);
}

/* A command is its name; its keys, each with the value if it takes one; a word; a number. */
static const struct syntax {
    const char *name;
    bool keyless;
    bool takes_value;
    const char *word;
    bool takes_number;
} syntaxes[] = {
    [VERB_GET] = {.name = "GET"},
    [VERB_MGET] = {.name = "MGET"},
    [VERB_EXISTS] = {.name = "EXISTS"},
    [VERB_STRLEN] = {.name = "STRLEN"},
    [VERB_DBSIZE] = {.name = "DBSIZE", .keyless = true},
    [VERB_KEYS] = {.name = "KEYS", .keyless = true, .word = "*"},
    [VERB_RANGE] = {.name = "RANGE", .keyless = true},
    [VERB_CHECK_AT_LEAST] = {.name = "CHECK", .word = "GE", .takes_number = true},
    [VERB_CHECK_EXISTS] = {.name = "CHECK", .word = "EXISTS"},
    [VERB_CHECK_MISSING] = {.name = "CHECK", .word = "MISSING"},
    [VERB_SET] = {.name = "SET", .takes_value = true},
    [VERB_SETNX] = {.name = "SETNX", .takes_value = true},
    [VERB_GETSET] = {.name = "GETSET", .takes_value = true},
    [VERB_GETDEL] = {.name = "GETDEL"},
    [VERB_MSET] = {.name = "MSET", .takes_value = true},
    [VERB_MSETNX] = {.name = "MSETNX", .takes_value = true},
    [VERB_DEL] = {.name = "DEL"},
    [VERB_APPEND] = {.name = "APPEND", .takes_value = true},
    [VERB_INCRBY] = {.name = "INCRBY", .takes_number = true},
    [VERB_RENAME] = {.name = "RENAME"},
    [VERB_FLUSHALL] = {.name = "FLUSHALL", .keyless = true},
};

struct slice client_history_prefix(struct slice key)
{
    const char *colon = memchr(key.data, ':', key.size);
    return (struct slice){key.data, (size_t)(colon - key.data) + 1};
}

bool client_history_takes_value(enum verb verb)
{
    return syntaxes[verb].takes_value;
}

size_t client_history_command_words(const struct client_history *history,
                                    const struct client_step *step, struct slice words[MAX_WORDS])
{
    const struct syntax *syntax = &syntaxes[step->verb];
    size_t count = 0;
    words[count++] = slice_of(syntax->name);
    KEY_SET_EACH(key, syntax->keyless ? 0 : step->keys) {
        words[count++] = history->key_names[key];
        if (syntax->takes_value)
            words[count++] = step->value;
    }
    if (step->verb == VERB_RENAME)
        words[count++] = history->key_names[step->target];
    if (step->verb == VERB_RANGE)
        words[count++] = step->keys == client_history_all_keys(history)
                             ? (struct slice){history->key_names[0].data, 1}
                             : client_history_prefix(history->key_names[__builtin_ctz(step->keys)]);
    if (syntax->word)
        words[count++] = slice_of(syntax->word);
    if (syntax->takes_number) {
        char digits[24];
        snprintf(digits, sizeof digits, "%" PRId64, step->number);
        words[count++] = arena_copy_slice(history->arena, slice_of(digits));
    }
    return count;
}

struct transaction_name client_history_name(const struct transaction *transaction)
{
    struct transaction_name name;
    snprintf(name.text, sizeof name.text, "%s's transaction of %" PRIu64 ".%03" PRIu64 " ms",
             transaction->client, transaction->sent_at / MILLISECOND,
             transaction->sent_at % MILLISECOND);
    return name;
}
