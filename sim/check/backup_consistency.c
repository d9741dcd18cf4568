#include "sim/check/backup_consistency.h"

#include <inttypes.h>

#include "common/backup/backup_reader.h"
#include "common/protocol/access.h"

struct inquiry {
    const struct client_history *history;
    struct backup_values values;
    struct buffer tokens; /* a list */
    key_set lists;        /* none, if a FLUSHALL may have emptied them */
    struct error *error;
};

static bool read_items(struct inquiry *inquiry, struct slice bytes)
{
    struct backup_reader contents = {0};
    backup_reader_add(&contents, bytes);
    struct item item;
    struct error flaw = {"it lacks its end"};
    enum backup_reader_status status;
    while ((status = backup_reader_next(&contents, &item, &flaw)) == BACKUP_READER_ITEM) {
        if (item.kind == ITEM_TOKEN)
            access_add_item(&inquiry->tokens, item.pair.key);
        if (item.kind != ITEM_STRING)
            continue;
        key_set keys = client_history_find_key(inquiry->history, item.pair.key);
        inquiry->values.present |= keys;
        KEY_SET_EACH(key, keys)
            inquiry->values.of[key] = arena_copy_slice(inquiry->history->arena, item.pair.value);
    }
    bool whole = status == BACKUP_READER_DRAINED && backup_reader_has_ended(&contents);
    backup_reader_free(&contents);
    return whole || error_set(inquiry->error, "is malformed: %s", flaw.text);
}

bool backup_consistency_read(const struct client_history *history, struct slice bytes,
                             struct backup_values *values, struct error *error)
{
    struct inquiry inquiry = {history, .error = error};
    bool whole = read_items(&inquiry, bytes);
    buffer_free(&inquiry.tokens);
    *values = inquiry.values;
    return whole;
}

static bool check_totals(const struct inquiry *inquiry)
{
    int64_t total = 0;
    KEY_SET_EACH(key, inquiry->history->accounts) {
        int64_t balance = 0;
        resp_reply_parse_integer(inquiry->values.of[key], &balance);
        total += balance;
    }
    return total == 0 || error_set(inquiry->error, "has accounts that sum to %" PRId64, total);
}

/* What a GET or an MGET showed for one of its keys. */
static struct slice shown_value(const struct step *step, unsigned key)
{
    size_t place = (size_t)__builtin_popcount(step->keys & ((1U << key) - 1));
    return place < step->answer->count ? step->answer->items[place].text : step->answer->text;
}

/* The lists only grow, and the last audit has all that ever committed. */
static bool check_lists(const struct inquiry *inquiry)
{
    const struct client_history *history = inquiry->history;
    const struct transaction *audit = NULL;
    for (size_t i = history->count; !audit && i-- > 0;) {
        const struct transaction *transaction = history->transactions[i];
        audit =
            transaction->is_audit && transaction->ending == ENDING_COMMITTED ? transaction : NULL;
    }
    KEY_SET_EACH(key, audit ? inquiry->lists : 0) {
        if (!slice_starts_with(shown_value(&audit->steps[0], key), inquiry->values.of[key]))
            return error_set(inquiry->error, "has a value of %s that never committed",
                             slice_quote(history->key_names[key]).text);
    }
    return true;
}

static bool has_token(const struct inquiry *inquiry, struct slice wanted)
{
    struct slice tokens = buffer_slice(&inquiry->tokens);
    for (struct slice token; access_next_item(&tokens, &token);) {
        if (slice_equal(token, wanted))
            return true;
    }
    return false;
}

/* Of the writes that would show for ever. */
struct traces {
    unsigned found;
    unsigned missing;
};

static struct traces find_traces(const struct inquiry *inquiry, const struct transaction *writer)
{
    struct traces traces = {0};
    if (writer->token.size)
        ++*(has_token(inquiry, writer->token) ? &traces.found : &traces.missing);
    for (const struct step *step = writer->steps; step < writer->steps + writer->step_count;
         step++) {
        KEY_SET_EACH(key, step->verb == VERB_APPEND ? step->keys & inquiry->lists : 0) {
            bool found = slice_contains(inquiry->values.of[key], step->value);
            ++*(found ? &traces.found : &traces.missing);
        }
    }
    return traces;
}

static bool check_reads(const struct inquiry *inquiry, const struct transaction *reader)
{
    for (const struct step *step = reader->steps; step < reader->steps + reader->step_count;
         step++) {
        bool shows = step->answer && !reader->inferred && step->verb <= VERB_MGET;
        KEY_SET_EACH(key, shows ? step->keys & inquiry->lists : 0) {
            if (!slice_starts_with(inquiry->values.of[key], shown_value(step, key)))
                return error_set(inquiry->error, "has %s, but not all that it read",
                                 client_history_name(reader).text);
        }
    }
    return true;
}

static bool check_transactions(const struct inquiry *inquiry, uint64_t called)
{
    const struct transaction *last_in = NULL;
    const struct transaction *first_out = NULL;
    for (size_t i = 0; i < inquiry->history->count; i++) {
        const struct transaction *writer = inquiry->history->transactions[i];
        if (writer->ending != ENDING_COMMITTED)
            continue;
        struct traces traces = find_traces(inquiry, writer);
        if (traces.found && traces.missing)
            return error_set(inquiry->error, "has a part of %s", client_history_name(writer).text);
        if (traces.found && !check_reads(inquiry, writer))
            return false;
        if (traces.found && (!last_in || writer->called > last_in->called))
            last_in = writer;
        if (traces.missing && (!first_out || writer->returned < first_out->returned))
            first_out = writer;
    }
    if (first_out && first_out->returned < called)
        return error_set(inquiry->error, "lacks %s, which had been acknowledged",
                         client_history_name(first_out).text);
    if (first_out && last_in && first_out->returned < last_in->called)
        return error_set(inquiry->error, "has %s, but lacks %s, which had ended before that",
                         client_history_name(last_in).text, client_history_name(first_out).text);
    return true;
}

bool backup_consistency_check(const struct client_history *history, const struct taken_backup *cut,
                              struct error *error)
{
    struct error flaw;
    struct inquiry inquiry = {
        history,
        .lists = client_history_may_have_wiped(history) ? 0 : history->lists,
        .error = &flaw,
    };
    bool sound = read_items(&inquiry, cut->bytes) && check_totals(&inquiry) &&
                 check_lists(&inquiry) && check_transactions(&inquiry, cut->called);
    buffer_free(&inquiry.tokens);
    return sound || backup_consistency_fail(cut, &flaw, error);
}

bool backup_consistency_fail(const struct taken_backup *cut, const struct error *flaw,
                             struct error *error)
{
    return error_set(error, "consistent backup: that of %" PRIu64 ".%03" PRIu64 " ms %s",
                     cut->sent_at / MILLISECOND, cut->sent_at % MILLISECOND, flaw->text);
}
