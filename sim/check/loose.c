#include "sim/check/loose.h"

#include "sim/check/serial.h"

static bool may_have_wiped(const struct transcript *transcript)
{
    for (size_t i = 0; i < transcript->count; i++) {
        const struct transaction *transaction = transcript->transactions[i];
        for (unsigned j = 0; j < transaction->step_count; j++) {
            if (transaction->steps[j].verb == VERB_FLUSHALL &&
                transaction->ending != ENDING_REFUSED)
                return true;
        }
    }
    return false;
}

static bool misses(const struct step *read, const struct step *append)
{
    if (!read->answer || (read->verb != VERB_GET && read->verb != VERB_MGET) ||
        !(read->keys & append->keys))
        return false;
    size_t place = (size_t)__builtin_popcount(read->keys & (append->keys - 1));
    struct slice list = (read->verb == VERB_GET ? read->answer : &read->answer->items[place])->text;
    return !list.size || !memmem(list.data, list.size, append->value.data, append->value.size);
}

static bool check_pair(key_set lists, const struct transaction *writer,
                       const struct transaction *reader, struct problem *problem)
{
    for (const struct step *append = writer->steps; append < writer->steps + writer->step_count;
         append++) {
        for (unsigned i = 0; i < reader->step_count; i++) {
            if (append->verb == VERB_APPEND && (append->keys & lists) &&
                misses(&reader->steps[i], append))
                return problem_set(problem, "own writes: %s misses t%03u of %s",
                                   transcript_name(reader).text, append->tag,
                                   transcript_name(writer).text);
        }
    }
    return true;
}

bool loose_check_own_writes(const struct transcript *transcript, struct problem *problem)
{
    key_set lists = may_have_wiped(transcript) ? 0 : transcript->lists;
    for (size_t i = 0; i < transcript->count; i++) {
        const struct transaction *writer = transcript->transactions[i];
        for (size_t j = i + 1; writer->connection && j < transcript->count; j++) {
            const struct transaction *reader = transcript->transactions[j];
            if (reader->client == writer->client && reader->connection == writer->connection &&
                !check_pair(lists, writer, reader, problem))
                return false;
        }
    }
    return true;
}

/* Real time is what keeps the search small, so it is given up only by degrees. */
bool loose_check_order(struct transcript *transcript, struct problem *problem)
{
    for (uint64_t slack = 4; !serial_check(transcript, problem); slack *= 2) {
        bool moved = false;
        for (size_t i = 0; i < transcript->count; i++) {
            uint64_t *called = &transcript->transactions[i]->called;
            moved |= *called != 0;
            *called -= *called < slack ? *called : slack;
        }
        if (!moved) {
            struct problem strict = *problem;
            return problem_set(problem, "%s", strict.text + strlen("strict "));
        }
    }
    return true;
}
