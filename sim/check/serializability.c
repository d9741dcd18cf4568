#include "sim/check/serializability.h"

#include "common/util/memory.h"
#include "sim/check/strict_serializability.h"

enum {
    /* Limits for each search. With few real-time constraints, proving that no order exists takes
     * very long. */
    FEW_STATES = 50000,
    MANY_STATES = 400000, /* if all the tries with few have failed */
};

static bool misses(const struct client_step *read, const struct client_step *append)
{
    if (!read->reply || (read->verb != VERB_GET && read->verb != VERB_MGET) ||
        !(read->keys & append->keys))
        return false;
    size_t place = (size_t)__builtin_popcount(read->keys & (append->keys - 1));
    struct slice list = (read->verb == VERB_GET ? read->reply : &read->reply->items[place])->text;
    return !slice_contains(list, append->value);
}

static bool check_pair(key_set lists, const struct transaction *writer,
                       const struct transaction *reader, struct error *error)
{
    for (const struct client_step *append = writer->steps;
         append < writer->steps + writer->step_count; append++) {
        for (unsigned i = 0; i < reader->step_count; i++) {
            if (append->verb == VERB_APPEND && (append->keys & lists) &&
                misses(&reader->steps[i], append))
                return error_set(error, "own writes: %s misses t%03u of %s",
                                 client_history_name(reader).text, append->tag,
                                 client_history_name(writer).text);
        }
    }
    return true;
}

bool serializability_check_own_writes(const struct client_history *history, struct error *error)
{
    key_set lists = client_history_may_have_flushed_all(history) ? 0 : history->lists;
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *writer = history->transactions[i];
        for (size_t j = i + 1; writer->connection && j < history->count; j++) {
            const struct transaction *reader = history->transactions[j];
            if (strcmp(reader->client, writer->client) == 0 &&
                reader->connection == writer->connection &&
                !check_pair(lists, writer, reader, error))
                return false;
        }
    }
    return true;
}

/* Pretends that the transactions were called `slack` ticks earlier. False if all were at tick 0
 * already. A read-only transaction goes to tick 0 at once, since that adds no orders to try. */
static bool move_calls_back(struct client_history *history, uint64_t slack, bool only_interactive)
{
    bool moved = false;
    for (size_t i = 0; i < history->count; i++) {
        struct transaction *transaction = history->transactions[i];
        if (!transaction->called || (only_interactive && !transaction->interactive))
            continue;
        bool goes_to_start = transaction->called < slack || !client_history_written(transaction);
        transaction->called = goes_to_start ? 0 : transaction->called - slack;
        moved = true;
    }
    return moved;
}

/* Searches again and again with earlier calls, and then restores them. */
static bool check_with_growing_slack(struct client_history *history, bool only_interactive,
                                     size_t most_states, struct error *error)
{
    uint64_t *calls = memory_alloc(history->count * sizeof *calls);
    for (size_t i = 0; i < history->count; i++)
        calls[i] = history->transactions[i]->called;
    bool found = false;
    for (uint64_t slack = 2; !found && move_calls_back(history, slack, only_interactive);
         slack *= 2)
        found = strict_serializability_check_within(history, most_states, error);
    for (size_t i = 0; i < history->count; i++)
        history->transactions[i]->called = calls[i];
    free(calls);
    return found;
}

/* Real time is what keeps the search small, so it is given up only by degrees: first for BEGIN,
 * whose timestamp may be stale, and then for all. */
static bool find_order(struct client_history *history, size_t most_states, struct error *error)
{
    return strict_serializability_check_within(history, most_states, error) ||
           check_with_growing_slack(history, true, most_states, error) ||
           check_with_growing_slack(history, false, most_states, error);
}

bool serializability_check_order(struct client_history *history, struct error *error)
{
    struct error strict;
    return find_order(history, FEW_STATES, &strict) ||
           (strstr(strict.text, STRICT_SERIALIZABILITY_GAVE_UP) &&
            find_order(history, MANY_STATES, &strict)) ||
           error_set(error, "%s", strict.text + strlen("strict "));
}
