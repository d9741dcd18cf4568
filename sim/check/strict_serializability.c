#include "sim/check/strict_serializability.h"

#include "common/util/hash.h"
#include "common/util/map.h"
#include "common/util/memory.h"
#include "sim/check/reference.h"

enum {
    MOST_STATES = 3000000
};

struct entry {
    const struct transaction *transaction;
    key_set touched;
    key_set written; /* none if it failed */
    bool placed;
};

struct search {
    const struct client_history *history;
    struct entry *entries; /* by time of return, so the unsure ones come last */
    size_t count;
    size_t sure_count;
    size_t most_states;
    struct map dead_ends;
    struct arena arena;

    /* The furthest that any order got: the entry that it could not place, and the database. */
    size_t furthest;
    struct reference database_there;
};

/* The database after some of the entries, and a hash of which. */
struct state {
    struct reference database;
    uint64_t placed;
    size_t first; /* every entry before this one is placed */
};

static bool extend(struct search *search, struct state state);

/* Whether real time lets `entry` come next. */
static bool is_candidate(const struct search *search, const struct state *state,
                         const struct entry *entry)
{
    return !entry->placed &&
           entry->transaction->called < search->entries[state->first].transaction->returned;
}

/* Moves `state` on by `entry`, if it gets its answers there. */
static bool place(struct search *search, struct state *state, struct entry *entry)
{
    const struct step *culprit;
    if (!reference_run(&state->database, search->history, entry->transaction, &search->arena,
                       &culprit))
        return false;
    state->placed ^= hash_number(hash_number((uint64_t)(entry - search->entries) + 1));
    return true;
}

static bool extend_by(struct search *search, struct state state, struct entry *entry)
{
    entry->placed = true;
    bool found = extend(search, state);
    entry->placed = false;
    return found;
}

static bool conflicts(const struct entry *entry, key_set touched, key_set written)
{
    return (entry->touched & written) || (entry->written & touched);
}

/* The first entry must be placed before any that is called after it returns. Candidates that no
 * chain of conflicts links to it can as well come after it, so only the others need be tried. */
static struct entry rivals_of_first(const struct search *search, const struct state *state)
{
    struct entry rivals = search->entries[state->first];
    for (bool grew = true; grew;) {
        struct entry before = rivals;
        for (size_t i = state->first; i < search->count; i++) {
            const struct entry *entry = &search->entries[i];
            if (is_candidate(search, state, entry) &&
                conflicts(entry, rivals.touched, rivals.written)) {
                rivals.touched |= entry->touched;
                rivals.written |= entry->written;
            }
        }
        grew = rivals.touched != before.touched || rivals.written != before.written;
    }
    return rivals;
}

/* False if the search has been here before. */
static bool visit(struct search *search, const struct state *state)
{
    uint64_t hash = hash_number(state->placed ^ reference_hash(&state->database));
    if (map_find(&search->dead_ends, hash) || search->dead_ends.count > search->most_states)
        return false;
    map_insert(&search->dead_ends, arena_alloc(&search->arena, sizeof(struct map_link)), hash);
    if (state->first >= search->furthest) {
        search->furthest = state->first;
        search->database_there = state->database;
    }
    return true;
}

static bool extend(struct search *search, struct state state)
{
    while (state.first < search->sure_count && search->entries[state.first].placed)
        state.first++;
    if (state.first == search->sure_count)
        return true;
    if (!visit(search, &state))
        return false;

    /* A reader that fits here loses nothing by coming here. */
    for (size_t i = state.first; i < search->sure_count; i++) {
        struct entry *entry = &search->entries[i];
        if (!entry->written && is_candidate(search, &state, entry) && place(search, &state, entry))
            return extend_by(search, state, entry);
    }

    struct entry rivals = rivals_of_first(search, &state);
    for (size_t i = state.first; i < search->count; i++) {
        struct entry *entry = &search->entries[i];
        if (!entry->written || !is_candidate(search, &state, entry) ||
            !conflicts(entry, rivals.touched, rivals.written))
            continue;
        struct state next = state;
        if (place(search, &next, entry) && extend_by(search, next, entry))
            return true;
    }
    return false;
}

static int by_return(const void *left, const void *right)
{
    const struct transaction *a = ((const struct entry *)left)->transaction;
    const struct transaction *b = ((const struct entry *)right)->transaction;
    if (a->returned != b->returned)
        return a->returned < b->returned ? -1 : 1;
    return (a->called > b->called) - (a->called < b->called);
}

static void gather(struct search *search)
{
    const struct client_history *history = search->history;
    search->entries = arena_alloc(&search->arena, history->count * sizeof *search->entries);
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *transaction = history->transactions[i];
        bool unsure = transaction->ending == ENDING_UNSURE;
        bool may_write = unsure || transaction->ending == ENDING_COMMITTED;
        key_set written = may_write ? client_history_written(transaction) : 0;
        if (transaction->ending == ENDING_REFUSED || (unsure && !written))
            continue;
        search->entries[search->count++] =
            (struct entry){transaction, client_history_touched(transaction), written, false};
        search->sure_count += !unsure;
    }
    if (search->count)
        qsort(search->entries, search->count, sizeof *search->entries, by_return);
}

static void describe_mismatch(const struct search *search, const struct step *step,
                              struct buffer *text)
{
    struct slice words[MOST_WORDS];
    size_t count = client_history_spell(search->history, step, words);
    for (size_t i = 0; i < count; i++)
        buffer_printf(text, "%.*s ", (int)(words[i].size < 16 ? words[i].size : 16), words[i].data);
    buffer_printf(text, "%s", step->answer ? "answered " : "ended otherwise");
    if (step->answer)
        resp_reply_describe(step->answer, text);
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
    const struct transaction *stuck = search->entries[search->furthest].transaction;
    struct reference database = search->database_there;
    const struct step *culprit = NULL;
    struct buffer text = {0};
    if (!reference_run(&database, search->history, stuck, &search->arena, &culprit) && culprit)
        describe_mismatch(search, culprit, &text);
    else
        buffer_printf(&text, "it cannot have ended as it did");
    error_set(error, "strict serializability: %s %s: %s",
              search->dead_ends.count > search->most_states ? STRICT_SERIALIZABILITY_GAVE_UP " at"
                                                            : "no order explains",
              client_history_name(stuck).text, text.data);
    buffer_free(&text);
}

bool strict_serializability_check(const struct client_history *history, struct error *error)
{
    return strict_serializability_check_within(history, MOST_STATES, error);
}

bool strict_serializability_check_within(const struct client_history *history, size_t most_states,
                                         struct error *error)
{
    struct search search = {.history = history, .most_states = most_states};
    gather(&search);
    bool found = extend(&search, (struct state){0});
    if (!found)
        explain(&search, error);
    map_free(&search.dead_ends);
    arena_free(&search.arena);
    return found;
}
