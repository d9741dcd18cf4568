#include "sim/check/strict_serializability.h"

#include "common/util/hash.h"
#include "common/util/map.h"
#include "common/util/memory.h"
#include "sim/check/reference.h"

enum {
    MAX_STATES = 3000000
};

struct candidate {
    const struct transaction *transaction;
    key_set touched;
    key_set written; /* none if it failed */
    bool placed;
};

struct search {
    const struct client_history *history;
    struct candidate *candidates; /* by time of return, so the unsure ones come last */
    size_t count;
    size_t sure_count;
    size_t most_states;
    struct map visited;
    struct arena arena;

    /* The furthest that any order got: the candidate that it could not place, and the database. */
    size_t furthest;
    struct reference database_there;
};

/* The database after some of the candidates, and a hash of which. */
struct state {
    struct reference database;
    uint64_t placed;
    size_t first; /* every candidate before this one is placed */
};

static bool extend(struct search *search, struct state state);

/* Whether real time lets `candidate` come next. */
static bool may_come_next(const struct search *search, const struct state *state,
                          const struct candidate *candidate)
{
    return !candidate->placed &&
           candidate->transaction->called < search->candidates[state->first].transaction->returned;
}

/* Moves `state` on by `candidate`, if it gets its answers there. */
static bool place(struct search *search, struct state *state, struct candidate *candidate)
{
    const struct client_step *failed_step;
    if (!reference_run(&state->database, search->history, candidate->transaction, &search->arena,
                       &failed_step))
        return false;
    state->placed ^= hash_number(hash_number((uint64_t)(candidate - search->candidates) + 1));
    return true;
}

static bool extend_by(struct search *search, struct state state, struct candidate *candidate)
{
    candidate->placed = true;
    bool found = extend(search, state);
    candidate->placed = false;
    return found;
}

static bool conflicts(const struct candidate *candidate, key_set touched, key_set written)
{
    return (candidate->touched & written) || (candidate->written & touched);
}

/* The keys of the candidates that a chain of conflicts links to the first unplaced one. Only those
 * candidates need be tried before it: any other gives the same replies if it comes after it. */
static struct candidate conflicts_of_first(const struct search *search, const struct state *state)
{
    struct candidate conflicting = search->candidates[state->first];
    for (bool grew = true; grew;) {
        struct candidate before = conflicting;
        for (size_t i = state->first; i < search->count; i++) {
            const struct candidate *candidate = &search->candidates[i];
            if (may_come_next(search, state, candidate) &&
                conflicts(candidate, conflicting.touched, conflicting.written)) {
                conflicting.touched |= candidate->touched;
                conflicting.written |= candidate->written;
            }
        }
        grew = conflicting.touched != before.touched || conflicting.written != before.written;
    }
    return conflicting;
}

/* False if the search has been here before. */
static bool mark_visited(struct search *search, const struct state *state)
{
    uint64_t hash = hash_number(state->placed ^ reference_hash(&state->database));
    if (map_find(&search->visited, hash) || search->visited.count > search->most_states)
        return false;
    map_insert(&search->visited, arena_alloc(&search->arena, sizeof(struct map_link)), hash);
    if (state->first >= search->furthest) {
        search->furthest = state->first;
        search->database_there = state->database;
    }
    return true;
}

static bool extend(struct search *search, struct state state)
{
    while (state.first < search->sure_count && search->candidates[state.first].placed)
        state.first++;
    if (state.first == search->sure_count)
        return true;
    if (!mark_visited(search, &state))
        return false;

    /* A read-only transaction that fits here changes nothing, so no later place need be tried. */
    for (size_t i = state.first; i < search->sure_count; i++) {
        struct candidate *candidate = &search->candidates[i];
        if (!candidate->written && may_come_next(search, &state, candidate) &&
            place(search, &state, candidate))
            return extend_by(search, state, candidate);
    }

    struct candidate conflicting = conflicts_of_first(search, &state);
    for (size_t i = state.first; i < search->count; i++) {
        struct candidate *candidate = &search->candidates[i];
        if (!candidate->written || !may_come_next(search, &state, candidate) ||
            !conflicts(candidate, conflicting.touched, conflicting.written))
            continue;
        struct state next = state;
        if (place(search, &next, candidate) && extend_by(search, next, candidate))
            return true;
    }
    return false;
}

static int by_return(const void *left, const void *right)
{
    const struct transaction *a = ((const struct candidate *)left)->transaction;
    const struct transaction *b = ((const struct candidate *)right)->transaction;
    if (a->returned != b->returned)
        return a->returned < b->returned ? -1 : 1;
    return (a->called > b->called) - (a->called < b->called);
}

static void gather(struct search *search)
{
    const struct client_history *history = search->history;
    search->candidates = arena_alloc(&search->arena, history->count * sizeof *search->candidates);
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *transaction = history->transactions[i];
        bool unsure = transaction->ending == ENDING_UNSURE;
        bool may_write = unsure || transaction->ending == ENDING_COMMITTED;
        key_set written = may_write ? client_history_written(transaction) : 0;
        if (transaction->ending == ENDING_REFUSED || (unsure && !written))
            continue;
        search->candidates[search->count++] =
            (struct candidate){transaction, client_history_touched(transaction), written, false};
        search->sure_count += !unsure;
    }
    if (search->count)
        qsort(search->candidates, search->count, sizeof *search->candidates, by_return);
}

static void describe_mismatch(const struct search *search, const struct client_step *step,
                              struct buffer *text)
{
    struct slice words[MAX_WORDS];
    size_t count = client_history_command_words(search->history, step, words);
    for (size_t i = 0; i < count; i++)
        buffer_printf(text, "%.*s ", (int)(words[i].size < 16 ? words[i].size : 16), words[i].data);
    buffer_printf(text, "%s", step->reply ? "answered " : "ended otherwise");
    if (step->reply)
        resp_reply_describe(step->reply, text);
    buffer_printf(text, ", where the best order leaves");
    KEY_SET_EACH(key, step->keys) {
        struct slice name = search->history->key_names[key];
        struct resp_reply value = {
            .kind =
                (search->database_there.present >> key) & 1 ? RESP_REPLY_STRING : RESP_REPLY_NIL,
            .text = search->database_there.values[key],
        };
        buffer_printf(text, " %.*s=", (int)name.size, name.data);
        resp_reply_describe(&value, text);
    }
}

static void explain(struct search *search, struct error *error)
{
    const struct transaction *stuck = search->candidates[search->furthest].transaction;
    struct reference database = search->database_there;
    const struct client_step *failed_step = NULL;
    struct buffer text = {0};
    if (!reference_run(&database, search->history, stuck, &search->arena, &failed_step) &&
        failed_step)
        describe_mismatch(search, failed_step, &text);
    else
        buffer_printf(&text, "it cannot have ended as it did");
    error_set(error, "strict serializability: %s %s: %s",
              search->visited.count > search->most_states ? STRICT_SERIALIZABILITY_GAVE_UP " at"
                                                          : "no order explains",
              client_history_name(stuck).text, text.data);
    buffer_free(&text);
}

bool strict_serializability_check(const struct client_history *history, struct error *error)
{
    return strict_serializability_check_within(history, MAX_STATES, error);
}

bool strict_serializability_check_within(const struct client_history *history, size_t most_states,
                                         struct error *error)
{
    struct search search = {.history = history, .most_states = most_states};
    gather(&search);
    bool found = extend(&search, (struct state){0});
    if (!found)
        explain(&search, error);
    map_free(&search.visited);
    arena_free(&search.arena);
    return found;
}
