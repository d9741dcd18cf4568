#include "sim/check/backup_consistency.h"

#include <inttypes.h>

#include "common/backup/backup_reader.h"
#include "common/protocol/access.h"

struct checker {
    const struct client_history *history;
    struct backup_values values;
    struct buffer tokens; /* a list */
    key_set lists;        /* none, if a FLUSHALL may have emptied them */
    struct error *error;
};

static bool read_items(struct checker *checker, struct slice bytes)
{
    struct backup_reader parser = {0};
    backup_reader_add(&parser, bytes);
    struct item item;
    struct error cause = {.text = "it lacks its end"};
    enum backup_reader_status status;
    while ((status = backup_reader_next(&parser, &item, &cause)) == BACKUP_READER_ITEM) {
        if (item.kind == ITEM_TOKEN)
            access_add_item(&checker->tokens, item.pair.key);
        if (item.kind != ITEM_STRING)
            continue;
        key_set keys = client_history_find_key(checker->history, item.pair.key);
        checker->values.present |= keys;
        KEY_SET_EACH(key, keys)
            checker->values.of[key] = arena_copy_slice(checker->history->arena, item.pair.value);
    }
    bool whole = status == BACKUP_READER_DRAINED && backup_reader_has_ended(&parser);
    backup_reader_free(&parser);
    return whole || error_set(checker->error, "is malformed: %s", cause.text);
}

bool backup_consistency_read(const struct client_history *history, struct slice bytes,
                             struct backup_values *values, struct error *error)
{
    struct checker checker = {history, .error = error};
    bool whole = read_items(&checker, bytes);
    buffer_free(&checker.tokens);
    *values = checker.values;
    return whole;
}

static bool check_totals(const struct checker *checker)
{
    int64_t total = 0;
    KEY_SET_EACH(key, checker->history->accounts) {
        int64_t balance = 0;
        resp_reply_parse_integer(checker->values.of[key], &balance);
        total += balance;
    }
    return total == 0 || error_set(checker->error, "has accounts that sum to %" PRId64, total);
}

/* What a GET or an MGET showed for one of its keys. */
static struct slice shown_value(const struct client_step *step, unsigned key)
{
    size_t place = (size_t)__builtin_popcount(step->keys & ((1U << key) - 1));
    return place < step->reply->count ? step->reply->items[place].text : step->reply->text;
}

/* The lists only grow, and the last audit has all that ever committed. */
static bool check_lists(const struct checker *checker)
{
    const struct client_history *history = checker->history;
    const struct transaction *audit = NULL;
    for (size_t i = history->count; !audit && i-- > 0;) {
        const struct transaction *transaction = history->transactions[i];
        audit =
            transaction->is_audit && transaction->ending == ENDING_COMMITTED ? transaction : NULL;
    }
    KEY_SET_EACH(key, audit ? checker->lists : 0) {
        if (!slice_starts_with(shown_value(&audit->steps[0], key), checker->values.of[key]))
            return error_set(checker->error, "has a value of %s that never committed",
                             slice_quote(history->key_names[key]).text);
    }
    return true;
}

static bool has_token(const struct checker *checker, struct slice wanted)
{
    struct slice tokens = buffer_slice(&checker->tokens);
    for (struct slice token; access_next_item(&tokens, &token);) {
        if (slice_equal(token, wanted))
            return true;
    }
    return false;
}

/* How many of a transaction's permanent effects (its token and its appends) the backup has. */
struct effects {
    unsigned found;
    unsigned missing;
};

static struct effects count_effects(const struct checker *checker, const struct transaction *writer)
{
    struct effects effects = {0};
    if (writer->token.size)
        ++*(has_token(checker, writer->token) ? &effects.found : &effects.missing);
    for (const struct client_step *step = writer->steps; step < writer->steps + writer->step_count;
         step++) {
        KEY_SET_EACH(key, step->verb == VERB_APPEND ? step->keys & checker->lists : 0) {
            bool found = slice_contains(checker->values.of[key], step->value);
            ++*(found ? &effects.found : &effects.missing);
        }
    }
    return effects;
}

static bool check_reads(const struct checker *checker, const struct transaction *reader)
{
    for (const struct client_step *step = reader->steps; step < reader->steps + reader->step_count;
         step++) {
        bool shows = step->reply && !reader->inferred && step->verb <= VERB_MGET;
        KEY_SET_EACH(key, shows ? step->keys & checker->lists : 0) {
            if (!slice_starts_with(checker->values.of[key], shown_value(step, key)))
                return error_set(checker->error, "has %s, but not all that it read",
                                 client_history_name(reader).text);
        }
    }
    return true;
}

static bool check_transactions(const struct checker *checker, uint64_t called)
{
    const struct transaction *last_in = NULL;
    const struct transaction *first_out = NULL;
    for (size_t i = 0; i < checker->history->count; i++) {
        const struct transaction *writer = checker->history->transactions[i];
        if (writer->ending != ENDING_COMMITTED)
            continue;
        struct effects effects = count_effects(checker, writer);
        if (effects.found && effects.missing)
            return error_set(checker->error, "has a part of %s", client_history_name(writer).text);
        if (effects.found && !check_reads(checker, writer))
            return false;
        if (effects.found && (!last_in || writer->called > last_in->called))
            last_in = writer;
        if (effects.missing && (!first_out || writer->returned < first_out->returned))
            first_out = writer;
    }
    if (first_out && first_out->returned < called)
        return error_set(checker->error, "lacks %s, which had been acknowledged",
                         client_history_name(first_out).text);
    if (first_out && last_in && first_out->returned < last_in->called)
        return error_set(checker->error, "has %s, but lacks %s, which had ended before that",
                         client_history_name(last_in).text, client_history_name(first_out).text);
    return true;
}

bool backup_consistency_check(const struct client_history *history,
                              const struct taken_backup *taken, struct error *error)
{
    struct error cause;
    struct checker checker = {
        history,
        .lists = client_history_may_have_flushed_all(history) ? 0 : history->lists,
        .error = &cause,
    };
    bool passed = read_items(&checker, taken->bytes) && check_totals(&checker) &&
                  check_lists(&checker) && check_transactions(&checker, taken->called);
    buffer_free(&checker.tokens);
    return passed || backup_consistency_fail(taken, &cause, error);
}

bool backup_consistency_fail(const struct taken_backup *taken, const struct error *cause,
                             struct error *error)
{
    return error_set(error, "consistent backup: that of %" PRIu64 ".%03" PRIu64 " ms %s",
                     taken->sent_at / MILLISECOND, taken->sent_at % MILLISECOND, cause->text);
}
