#include "sim/check/loose.h"

#include "common/util/memory.h"
#include "sim/check/serial.h"

enum {
    /* For each try. With little real time left, proving that no order exists takes very long. */
    FEW_STATES = 50000,
    MANY_STATES = 400000, /* if all the tries with few have failed */
};

static bool misses(const struct step *read, const struct step *append)
{
    if (!read->answer || (read->verb != VERB_GET && read->verb != VERB_MGET) ||
        !(read->keys & append->keys))
        return false;
    size_t place = (size_t)__builtin_popcount(read->keys & (append->keys - 1));
    struct slice list = (read->verb == VERB_GET ? read->answer : &read->answer->items[place])->text;
    return !slice_contains(list, append->value);
}

static bool check_pair(key_set lists, const struct transaction *writer,
                       const struct transaction *reader, struct error *error)
{
    for (const struct step *append = writer->steps; append < writer->steps + writer->step_count;
         append++) {
        for (unsigned i = 0; i < reader->step_count; i++) {
            if (append->verb == VERB_APPEND && (append->keys & lists) &&
                misses(&reader->steps[i], append))
                return error_set(error, "own writes: %s misses t%03u of %s",
                                 transcript_name(reader).text, append->tag,
                                 transcript_name(writer).text);
        }
    }
    return true;
}

bool loose_check_own_writes(const struct transcript *transcript, struct error *error)
{
    key_set lists = transcript_may_have_wiped(transcript) ? 0 : transcript->lists;
    for (size_t i = 0; i < transcript->count; i++) {
        const struct transaction *writer = transcript->transactions[i];
        for (size_t j = i + 1; writer->connection && j < transcript->count; j++) {
            const struct transaction *reader = transcript->transactions[j];
            if (strcmp(reader->client, writer->client) == 0 &&
                reader->connection == writer->connection &&
                !check_pair(lists, writer, reader, error))
                return false;
        }
    }
    return true;
}

/* False if all were at the start already. A reader adds no order to try, so it goes there at once.
 */
static bool move_calls_back(struct transcript *transcript, uint64_t slack, bool only_interactive)
{
    bool moved = false;
    for (size_t i = 0; i < transcript->count; i++) {
        struct transaction *transaction = transcript->transactions[i];
        if (!transaction->called || (only_interactive && !transaction->interactive))
            continue;
        bool goes_to_start = transaction->called < slack || !transcript_written(transaction);
        transaction->called = goes_to_start ? 0 : transaction->called - slack;
        moved = true;
    }
    return moved;
}

/* It leaves the calls where they were. */
static bool check_by_degrees(struct transcript *transcript, bool only_interactive,
                             size_t most_states, struct error *error)
{
    uint64_t *calls = memory_alloc(transcript->count * sizeof *calls);
    for (size_t i = 0; i < transcript->count; i++)
        calls[i] = transcript->transactions[i]->called;
    bool found = false;
    for (uint64_t slack = 2; !found && move_calls_back(transcript, slack, only_interactive);
         slack *= 2)
        found = serial_check_within(transcript, most_states, error);
    for (size_t i = 0; i < transcript->count; i++)
        transcript->transactions[i]->called = calls[i];
    free(calls);
    return found;
}

/* Real time is what keeps the search small, so it is given up only by degrees: first for BEGIN,
 * whose timestamp may be stale, and then for all. */
static bool find_order(struct transcript *transcript, size_t most_states, struct error *error)
{
    return serial_check_within(transcript, most_states, error) ||
           check_by_degrees(transcript, true, most_states, error) ||
           check_by_degrees(transcript, false, most_states, error);
}

bool loose_check_order(struct transcript *transcript, struct error *error)
{
    struct error strict;
    return find_order(transcript, FEW_STATES, &strict) ||
           (strstr(strict.text, SERIAL_GAVE_UP) && find_order(transcript, MANY_STATES, &strict)) ||
           error_set(error, "%s", strict.text + strlen("strict "));
}
