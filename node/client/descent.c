#include "node/client/descent.h"

#include <inttypes.h>

#include "common/config/placement.h"
#include "node/client/session.h"
#include "node/schedule/terrain.h"

/* The transaction as it was before a command. */
struct descent_mark {
    uint64_t commands;
    uint64_t next_visit;
    struct descent_point point;
    struct workspace_point workspace;
    const struct savepoint *savepoint;
};

struct wish {
    struct slice key;
    enum lock_mode mode;
    uint32_t rank;
};

static bool is_super(const struct descent *descent)
{
    const struct keyspace *keyspace = descent->pitfalls.keyspace;
    return keyspace && keyspace->rule == GRAPH_RULE_SUPERPITFALL;
}

struct descent_point descent_point(const struct descent *descent)
{
    return (struct descent_point){descent->pitfalls.keyspace, descent->sweeps,
                                  pitfalls_point(&descent->pitfalls), descent->mark_count};
}

void descent_roll_back(struct descent *descent, struct descent_point point)
{
    pitfalls_roll_back(&descent->pitfalls, point.rules);
    descent->pitfalls.keyspace = point.keyspace;
    descent->sweeps = point.sweeps;
    descent->mark_count = point.mark_count;
}

static bool enter_keyspace(struct descent *descent, const struct keyspace *keyspace,
                           struct problem *problem)
{
    const struct keyspace *own = descent->pitfalls.keyspace;
    if (own && own != keyspace)
        return problem_set(problem, "graph: BEGIN stays in one keyspace, and this is in %s, not %s",
                           slice_quote(slice_of(own->name)).text,
                           slice_quote(slice_of(keyspace->name)).text);
    descent->pitfalls.keyspace = keyspace;
    return true;
}

static bool admit_range(struct descent *descent, const struct settings *settings,
                        struct slice prefix, struct problem *problem)
{
    if (descent->pitfalls.unlocks)
        return problem_set(problem, "graph: RANGE locks the whole keyspace, and so cannot follow "
                                    "an UNLOCK");
    bool fine = enter_keyspace(descent, placement_keyspace(settings, prefix), problem);
    for (size_t i = 0; fine && i < settings->keyspace_count; i++) {
        if (slice_starts_with(settings->keyspaces[i].prefix, prefix))
            fine = enter_keyspace(descent, &settings->keyspaces[i], problem);
    }
    descent->sweeps = true;
    return fine;
}

/* Its mode is LOCK_NL if the access locks no vertex. */
static struct wish wish_of(const struct access *access)
{
    if (access->kind == ACCESS_LOCK)
        return (struct wish){.key = access->key, .mode = access->mode};
    if (access->kind != ACCESS_KEY || access->key.data[0] != SPACE_DATA)
        return (struct wish){0};
    return (struct wish){.key = slice_skip(access->key, 1),
                         .mode = access->flags & ACCESS_WRITE ? LOCK_X : LOCK_S};
}

static bool place_wish(struct descent *descent, const struct settings *settings, struct wish *wish,
                       struct problem *problem)
{
    if (wish->mode != LOCK_S && wish->mode != LOCK_X)
        return problem_set(problem, "graph: the modes are S and X, not %s",
                           lock_mode_name(wish->mode));
    if (!enter_keyspace(descent, placement_keyspace(settings, wish->key), problem))
        return false;
    struct terrain terrain;
    terrain_survey(&terrain, descent->pitfalls.keyspace, wish->key);
    wish->rank = terrain.vertex->rank;
    return true;
}

static int compare_wishes(const void *left, const void *right)
{
    const struct wish *a = left;
    const struct wish *b = right;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return slice_compare(a->key, b->key);
}

/* The keys of one command count as locked from the top down. */
static bool admit_accesses(struct descent *descent, const struct settings *settings,
                           struct access_list accesses, struct problem *problem)
{
    struct wish *wishes = memory_alloc(accesses.count * sizeof *wishes);
    size_t count = 0;
    bool fine = true;
    for (size_t i = 0; fine && i < accesses.count; i++) {
        const struct access *access = &accesses.items[i];
        wishes[count] = wish_of(access);
        if (access->kind == ACCESS_RANGE)
            fine = admit_range(descent, settings, access_range_prefix(access), problem);
        else if (wishes[count].mode)
            fine = place_wish(descent, settings, &wishes[count++], problem);
    }
    qsort(wishes, count, sizeof *wishes, compare_wishes);
    for (size_t i = 0; fine && !descent->sweeps && i < count; i++)
        fine = pitfalls_lock(&descent->pitfalls, wishes[i].key, wishes[i].mode, problem);
    free(wishes);
    return fine;
}

static void add_mark(struct interactive *interactive)
{
    struct descent *descent = &interactive->descent;
    descent->marks = memory_grow(descent->marks, descent->mark_count, &descent->mark_capacity,
                                 sizeof *descent->marks);
    descent->marks[descent->mark_count++] = (struct descent_mark){
        .commands = descent->commands - 1,
        .next_visit = interactive->visits,
        .point = descent->before_command,
        .workspace = workspace_mark(&interactive->workspace),
        .savepoint = interactive->savepoints.newest,
    };
}

bool descent_admit(struct session *session, struct access_list accesses)
{
    struct descent *descent = &session->interactive.descent;
    descent->before_command = descent_point(descent);
    if (accesses.count == 0)
        return true;
    descent->pitfalls.hash_key = &session->clients->hash_key;
    descent->pitfalls.observer = session->clients->observer;

    struct problem rule;
    if (!admit_accesses(descent, session->clients->settings, accesses, &rule)) {
        descent_roll_back(descent, descent->before_command);
        return reply_error(&session->reply, "RULE %s", rule.text);
    }
    if (is_super(descent))
        add_mark(&session->interactive);
    return true;
}

bool descent_unlock(struct session *session, struct slice key)
{
    struct descent *descent = &session->interactive.descent;
    struct problem rule;
    if (descent->sweeps)
        return reply_error(&session->reply,
                           "RULE graph: after RANGE a transaction keeps every lock to its end");
    if (!pitfalls_unlock(&descent->pitfalls, key, &rule))
        return reply_error(&session->reply, "RULE %s", rule.text);
    descent_raise_floor(descent);
    return true;
}

void descent_raise_floor(struct descent *descent)
{
    descent->mark_count = 0;
}

void descent_set_terms(const struct descent *descent, struct access_terms *terms)
{
    terms->revocable = descent->mark_count > 0;
    terms->floor = descent->mark_count ? descent->marks[0].next_visit : 0;
}

void descent_repeat_partial(struct session *session)
{
    const struct descent *descent = &session->interactive.descent;
    reply_error(&session->reply, "PARTIAL %" PRIu64 " %.*s", descent->commands,
                (int)descent->why.size, descent->why.size ? descent->why.data : "");
}

static void announce_setback(struct session *session)
{
    session->interactive.descent.stale_input = session->input.size - session->consumed;
    descent_repeat_partial(session);
}

void descent_set_back(struct session *session)
{
    struct interactive *interactive = &session->interactive;
    struct descent *descent = &interactive->descent;
    assert(descent->mark_count && descent->marks[0].next_visit <= descent->back_to);
    const struct descent_mark *mark = &descent->marks[descent->mark_count - 1];
    while (mark->next_visit > descent->back_to)
        mark--;

    bool undone = workspace_roll_back(&interactive->workspace, mark->workspace);
    assert(undone);
    savepoint_drop_after(&interactive->savepoints, mark->savepoint);
    descent_roll_back(descent, mark->point);
    descent->commands = mark->commands;
    interactive->restarts++;

    struct access question = {.kind = ACCESS_ROLL_BACK, .cursor = mark->next_visit};
    interactive_visit_each(session, interactive->visited, question, (struct visit_request){0},
                           announce_setback);
}

bool descent_is_stale(struct descent *descent, size_t size)
{
    bool stale = descent->stale_input > 0;
    descent->stale_input -= size < descent->stale_input ? size : descent->stale_input;
    return stale;
}

void descent_free(struct descent *descent)
{
    pitfalls_free(&descent->pitfalls);
    free(descent->marks);
    buffer_free(&descent->why);
}
