#include "sim/check/anomalies.h"

#include <assert.h>
#include <inttypes.h>

#include "common/util/memory.h"

struct tag {
    struct transaction *writer;
    size_t last_value; /* the number of the last value that showed it */
};

struct checker {
    struct client_history *history;
    struct tag *tags;
    size_t values;    /* looked at so far */
    bool flushed_all; /* a FLUSHALL may have committed */
    struct error *error;
};

static bool is_final(const struct transaction *transaction)
{
    return transaction->ending != ENDING_UNSURE && transaction->ending != ENDING_REFUSED &&
           !transaction->inferred;
}

static bool may_have_committed(const struct transaction *transaction)
{
    return transaction->ending == ENDING_COMMITTED || transaction->ending == ENDING_UNSURE;
}

/* A retry with the same token has the same tags. They belong to the first attempt. */
static void index_writers(struct checker *checker)
{
    const struct client_history *history = checker->history;
    for (size_t i = history->count; i-- > 0;) {
        struct transaction *transaction = history->transactions[i];
        for (unsigned j = 0; j < transaction->step_count; j++) {
            const struct client_step *step = &transaction->steps[j];
            if (step->tag)
                checker->tags[step->tag].writer = transaction;
            checker->flushed_all |= step->verb == VERB_FLUSHALL && may_have_committed(transaction);
        }
    }
}

/* Takes everything up to the end of the next tag off the front of `value`. 0 if there is none. */
static uint64_t next_tag(struct slice *value)
{
    const char *start = value->size ? memchr(value->data, 't', value->size) : NULL;
    if (!start)
        return 0;
    uint64_t tag = 0;
    *value = slice_skip(*value, (size_t)(start - value->data) + 1);
    for (; value->size && value->data[0] != ';'; *value = slice_skip(*value, 1))
        tag = tag * 10 + (uint64_t)(value->data[0] - '0');
    return tag;
}

static bool check_seen_tag(struct checker *checker, const struct transaction *reader,
                           uint64_t number)
{
    struct tag *tag = number <= checker->history->tags ? &checker->tags[number] : NULL;
    if (!tag || !tag->writer || tag->writer->called > reader->returned)
        return error_set(checker->error,
                         "no dirty read: %s saw t%03" PRIu64 ", which nobody had written",
                         client_history_name(reader).text, number);
    struct transaction *writer = tag->writer;
    if (tag->last_value == checker->values)
        return error_set(checker->error, "exactly once: %s saw t%03" PRIu64 " of %s twice",
                         client_history_name(reader).text, number,
                         client_history_name(writer).text);
    tag->last_value = checker->values;
    if (writer == reader)
        return true;
    if (!may_have_committed(writer))
        return error_set(checker->error,
                         "no dirty read: %s saw t%03" PRIu64
                         " of %s, whose client knows that nothing was applied",
                         client_history_name(reader).text, number,
                         client_history_name(writer).text);

    writer->inferred |= writer->ending == ENDING_UNSURE;
    writer->ending = ENDING_COMMITTED;
    if (writer->returned > reader->returned)
        writer->returned = reader->returned;
    return true;
}

static bool check_reply(struct checker *checker, const struct transaction *reader,
                        const struct resp_reply *reply)
{
    for (size_t i = 0; i < reply->count; i++) {
        if (!check_reply(checker, reader, &reply->items[i]))
            return false;
    }
    checker->values++;
    struct slice value = reply->kind == RESP_REPLY_STRING ? reply->text : (struct slice){0};
    for (uint64_t tag; (tag = next_tag(&value));) {
        if (!check_seen_tag(checker, reader, tag))
            return false;
    }
    return true;
}

/* What an MGET showed for one of its keys. */
static struct slice shown_value(const struct client_step *step, unsigned key)
{
    size_t place = (size_t)__builtin_popcount(step->keys & ((1U << key) - 1));
    return place < step->reply->count ? step->reply->items[place].text : (struct slice){0};
}

static bool check_totals(struct checker *checker, const struct transaction *reader,
                         const struct client_step *step)
{
    key_set accounts = checker->history->accounts;
    if (step->verb != VERB_MGET || (step->keys & accounts) != accounts)
        return true;
    int64_t total = 0;
    KEY_SET_EACH(key, accounts) {
        struct slice value = shown_value(step, key);
        int64_t balance = 0;
        if ((value.size && !resp_reply_parse_integer(value, &balance)) || balance < -OVERDRAFT)
            return error_set(checker->error, "totals: %s saw a balance of %s",
                             client_history_name(reader).text, slice_quote(value).text);
        total += balance;
    }
    return total == 0 || error_set(checker->error, "totals: %s saw the accounts sum to %" PRId64,
                                   client_history_name(reader).text, total);
}

static bool check_reader(struct checker *checker, const struct transaction *reader)
{
    for (unsigned i = 0; i < reader->step_count; i++) {
        const struct client_step *step = &reader->steps[i];
        if (step->reply && step->verb != VERB_KEYS && step->verb != VERB_RANGE &&
            !(check_reply(checker, reader, step->reply) && check_totals(checker, reader, step)))
            return false;
    }
    return true;
}

static bool check_kept(struct checker *checker, const struct transaction *audit,
                       const struct transaction *writer)
{
    for (unsigned i = 0; i < writer->step_count; i++) {
        const struct client_step *step = &writer->steps[i];
        if (step->verb != VERB_APPEND || !(step->keys & checker->history->lists))
            continue;
        struct slice list = shown_value(&audit->steps[0], (unsigned)__builtin_ctz(step->keys));
        if (slice_contains(list, step->value))
            continue;
        return error_set(checker->error, "%s: %s %s, but %s does not find its t%03u",
                         writer->inferred ? "atomicity" : "durability",
                         client_history_name(writer).text,
                         writer->inferred ? "was seen in part" : "was acknowledged",
                         client_history_name(audit).text, step->tag);
    }
    return true;
}

static bool check_audit(struct checker *checker, const struct transaction *audit)
{
    assert(audit->steps[0].reply);
    for (size_t i = 0; i < checker->history->count; i++) {
        const struct transaction *writer = checker->history->transactions[i];
        if (writer->ending == ENDING_COMMITTED && writer->returned <= audit->returned &&
            !check_kept(checker, audit, writer))
            return false;
    }
    return true;
}

bool anomalies_check(struct client_history *history, struct error *error)
{
    struct checker checker = {
        .history = history,
        .tags = memory_zeroed((history->tags + 1) * sizeof(struct tag)),
        .error = error,
    };
    index_writers(&checker);

    bool passed = true;
    for (size_t i = 0; passed && i < history->count; i++) {
        if (is_final(history->transactions[i]))
            passed = check_reader(&checker, history->transactions[i]);
    }
    for (size_t i = 0; passed && !checker.flushed_all && i < history->count; i++) {
        if (history->transactions[i]->is_audit && is_final(history->transactions[i]))
            passed = check_audit(&checker, history->transactions[i]);
    }
    free(checker.tags);
    return passed;
}
