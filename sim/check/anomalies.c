#include "sim/check/anomalies.h"

#include <assert.h>
#include <inttypes.h>

#include "common/util/memory.h"

struct tag {
    struct transaction *writer;
    size_t last_value; /* the number of the last value that showed it */
};

struct inquiry {
    struct client_history *history;
    struct tag *tags;
    size_t values; /* looked at so far */
    bool wiped;    /* a FLUSHALL may have committed */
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

/* A try that was sent again has the tags of its first, which is the one that counts. */
static void index_writers(struct inquiry *inquiry)
{
    const struct client_history *history = inquiry->history;
    for (size_t i = history->count; i-- > 0;) {
        struct transaction *transaction = history->transactions[i];
        for (unsigned j = 0; j < transaction->step_count; j++) {
            const struct step *step = &transaction->steps[j];
            if (step->tag)
                inquiry->tags[step->tag].writer = transaction;
            inquiry->wiped |= step->verb == VERB_FLUSHALL && may_have_committed(transaction);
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

static bool check_sighting(struct inquiry *inquiry, const struct transaction *reader,
                           uint64_t number)
{
    struct tag *tag = number <= inquiry->history->tags ? &inquiry->tags[number] : NULL;
    if (!tag || !tag->writer || tag->writer->called > reader->returned)
        return error_set(inquiry->error,
                         "no answer on sand: %s saw t%03" PRIu64 ", which nobody had written",
                         client_history_name(reader).text, number);
    struct transaction *writer = tag->writer;
    if (tag->last_value == inquiry->values)
        return error_set(inquiry->error, "exactly once: %s saw t%03" PRIu64 " of %s twice",
                         client_history_name(reader).text, number,
                         client_history_name(writer).text);
    tag->last_value = inquiry->values;
    if (writer == reader)
        return true;
    if (!may_have_committed(writer))
        return error_set(inquiry->error,
                         "no answer on sand: %s saw t%03" PRIu64
                         " of %s, whose client knows that nothing was applied",
                         client_history_name(reader).text, number,
                         client_history_name(writer).text);

    writer->inferred |= writer->ending == ENDING_UNSURE;
    writer->ending = ENDING_COMMITTED;
    if (writer->returned > reader->returned)
        writer->returned = reader->returned;
    return true;
}

static bool check_answer(struct inquiry *inquiry, const struct transaction *reader,
                         const struct resp_reply *answer)
{
    for (size_t i = 0; i < answer->count; i++) {
        if (!check_answer(inquiry, reader, &answer->items[i]))
            return false;
    }
    inquiry->values++;
    struct slice value = answer->kind == RESP_REPLY_STRING ? answer->text : (struct slice){0};
    for (uint64_t tag; (tag = next_tag(&value));) {
        if (!check_sighting(inquiry, reader, tag))
            return false;
    }
    return true;
}

/* What an MGET showed for one of its keys. */
static struct slice shown_value(const struct step *step, unsigned key)
{
    size_t place = (size_t)__builtin_popcount(step->keys & ((1U << key) - 1));
    return place < step->answer->count ? step->answer->items[place].text : (struct slice){0};
}

static bool check_totals(struct inquiry *inquiry, const struct transaction *reader,
                         const struct step *step)
{
    key_set accounts = inquiry->history->accounts;
    if (step->verb != VERB_MGET || (step->keys & accounts) != accounts)
        return true;
    int64_t total = 0;
    KEY_SET_EACH(key, accounts) {
        struct slice value = shown_value(step, key);
        int64_t balance = 0;
        if ((value.size && !resp_reply_parse_integer(value, &balance)) || balance < -OVERDRAFT)
            return error_set(inquiry->error, "totals: %s saw a balance of %s",
                             client_history_name(reader).text, slice_quote(value).text);
        total += balance;
    }
    return total == 0 || error_set(inquiry->error, "totals: %s saw the accounts sum to %" PRId64,
                                   client_history_name(reader).text, total);
}

static bool check_reader(struct inquiry *inquiry, const struct transaction *reader)
{
    for (unsigned i = 0; i < reader->step_count; i++) {
        const struct step *step = &reader->steps[i];
        if (step->answer && step->verb != VERB_KEYS && step->verb != VERB_RANGE &&
            !(check_answer(inquiry, reader, step->answer) && check_totals(inquiry, reader, step)))
            return false;
    }
    return true;
}

static bool check_kept(struct inquiry *inquiry, const struct transaction *audit,
                       const struct transaction *writer)
{
    for (unsigned i = 0; i < writer->step_count; i++) {
        const struct step *step = &writer->steps[i];
        if (step->verb != VERB_APPEND || !(step->keys & inquiry->history->lists))
            continue;
        struct slice list = shown_value(&audit->steps[0], (unsigned)__builtin_ctz(step->keys));
        if (slice_contains(list, step->value))
            continue;
        return error_set(inquiry->error, "%s: %s %s, but %s does not find its t%03u",
                         writer->inferred ? "atomicity" : "durability",
                         client_history_name(writer).text,
                         writer->inferred ? "was seen in part" : "was acknowledged",
                         client_history_name(audit).text, step->tag);
    }
    return true;
}

static bool check_audit(struct inquiry *inquiry, const struct transaction *audit)
{
    assert(audit->steps[0].answer);
    for (size_t i = 0; i < inquiry->history->count; i++) {
        const struct transaction *writer = inquiry->history->transactions[i];
        if (writer->ending == ENDING_COMMITTED && writer->returned <= audit->returned &&
            !check_kept(inquiry, audit, writer))
            return false;
    }
    return true;
}

bool anomalies_check(struct client_history *history, struct error *error)
{
    struct inquiry inquiry = {
        .history = history,
        .tags = memory_zeroed((history->tags + 1) * sizeof(struct tag)),
        .error = error,
    };
    index_writers(&inquiry);

    bool sound = true;
    for (size_t i = 0; sound && i < history->count; i++) {
        if (is_final(history->transactions[i]))
            sound = check_reader(&inquiry, history->transactions[i]);
    }
    for (size_t i = 0; sound && !inquiry.wiped && i < history->count; i++) {
        if (history->transactions[i]->is_audit && is_final(history->transactions[i]))
            sound = check_audit(&inquiry, history->transactions[i]);
    }
    free(inquiry.tags);
    return sound;
}
