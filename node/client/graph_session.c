#include "node/client/graph_session.h"

#include <inttypes.h>

#include "common/config/placement.h"
#include "node/client/session.h"
#include "node/schedule/graph/key_hierarchy.h"

/* The transaction as it was before a command. */
struct graph_session_mark {
    uint64_t commands;
    uint64_t next_visit;
    struct graph_session_point point;
    struct workspace_point workspace;
    const struct savepoint *savepoint;
};

struct vertex_lock {
    struct slice key;
    enum lock_mode mode;
    uint32_t rank;
};

static bool is_superpitfall(const struct graph_session *graph)
{
    const struct keyspace *keyspace = graph->pitfalls.keyspace;
    return keyspace && keyspace->rule == GRAPH_RULE_SUPERPITFALL;
}

struct graph_session_point graph_session_point(const struct graph_session *graph)
{
    return (struct graph_session_point){graph->pitfalls.keyspace, graph->locks_keyspace,
                                        pitfalls_point(&graph->pitfalls), graph->mark_count};
}

void graph_session_roll_back(struct graph_session *graph, struct graph_session_point point)
{
    pitfalls_roll_back(&graph->pitfalls, point.rules);
    graph->pitfalls.keyspace = point.keyspace;
    graph->locks_keyspace = point.locks_keyspace;
    graph->mark_count = point.mark_count;
}

static bool enter_keyspace(struct graph_session *graph, const struct keyspace *keyspace,
                           struct error *error)
{
    const struct keyspace *own = graph->pitfalls.keyspace;
    if (own && own != keyspace)
        return error_set(error, "graph: BEGIN stays in one keyspace, and this is in %s, not %s",
                         slice_quote(slice_of(own->name)).text,
                         slice_quote(slice_of(keyspace->name)).text);
    graph->pitfalls.keyspace = keyspace;
    return true;
}

static bool admit_range(struct graph_session *graph, const struct settings *settings,
                        struct slice prefix, struct error *error)
{
    if (graph->pitfalls.unlocks)
        return error_set(error, "graph: RANGE locks the whole keyspace, and so cannot follow "
                                "an UNLOCK");
    bool allowed = enter_keyspace(graph, placement_keyspace(settings, prefix), error);
    for (size_t i = 0; allowed && i < settings->keyspace_count; i++) {
        if (slice_starts_with(settings->keyspaces[i].prefix, prefix))
            allowed = enter_keyspace(graph, &settings->keyspaces[i], error);
    }
    graph->locks_keyspace = true;
    return allowed;
}

/* Its mode is LOCK_NL if the access locks no vertex. */
static struct vertex_lock lock_of(const struct access *access)
{
    if (access->kind == ACCESS_LOCK)
        return (struct vertex_lock){.key = access->key, .mode = access->lock_mode};
    if (access->kind != ACCESS_KEY || access->key.data[0] != SPACE_DATA)
        return (struct vertex_lock){0};
    return (struct vertex_lock){.key = slice_skip(access->key, 1),
                                .mode = access->flags & ACCESS_WRITE ? LOCK_X : LOCK_S};
}

static bool rank_lock(struct graph_session *graph, const struct settings *settings,
                      struct vertex_lock *lock, struct error *error)
{
    if (lock->mode != LOCK_S && lock->mode != LOCK_X)
        return error_set(error, "graph: the modes are S and X, not %s", lock_mode_name(lock->mode));
    if (!enter_keyspace(graph, placement_keyspace(settings, lock->key), error))
        return false;
    struct key_hierarchy hierarchy;
    key_hierarchy_find_parents(&hierarchy, graph->pitfalls.keyspace, lock->key);
    lock->rank = hierarchy.vertex->rank;
    return true;
}

static int compare_locks(const void *left, const void *right)
{
    const struct vertex_lock *a = left;
    const struct vertex_lock *b = right;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return slice_compare(a->key, b->key);
}

/* The keys of one command count as locked from the top down. */
static bool admit_accesses(struct graph_session *graph, const struct settings *settings,
                           struct access_list accesses, struct error *error)
{
    struct vertex_lock *locks = memory_alloc(accesses.count * sizeof *locks);
    size_t count = 0;
    bool allowed = true;
    for (size_t i = 0; allowed && i < accesses.count; i++) {
        const struct access *access = &accesses.items[i];
        locks[count] = lock_of(access);
        if (access->kind == ACCESS_RANGE)
            allowed = admit_range(graph, settings, access_range_prefix(access), error);
        else if (locks[count].mode)
            allowed = rank_lock(graph, settings, &locks[count++], error);
    }
    qsort(locks, count, sizeof *locks, compare_locks);
    for (size_t i = 0; allowed && !graph->locks_keyspace && i < count; i++)
        allowed = pitfalls_lock(&graph->pitfalls, locks[i].key, locks[i].mode, error);
    free(locks);
    return allowed;
}

static void add_mark(struct interactive *interactive)
{
    struct graph_session *graph = &interactive->graph;
    graph->marks =
        memory_grow(graph->marks, graph->mark_count, &graph->mark_capacity, sizeof *graph->marks);
    graph->marks[graph->mark_count++] = (struct graph_session_mark){
        .commands = graph->commands - 1,
        .next_visit = interactive->visits,
        .point = graph->before_command,
        .workspace = workspace_mark(&interactive->workspace),
        .savepoint = interactive->savepoints.newest,
    };
}

bool graph_session_admit(struct session *session, struct access_list accesses)
{
    struct graph_session *graph = &session->interactive.graph;
    graph->before_command = graph_session_point(graph);
    if (accesses.count == 0)
        return true;
    graph->pitfalls.hash_key = &session->clients->hash_key;
    graph->pitfalls.observer = session->clients->observer;

    struct error rule;
    if (!admit_accesses(graph, session->clients->settings, accesses, &rule)) {
        graph_session_roll_back(graph, graph->before_command);
        return reply_error(&session->reply, "RULE %s", rule.text);
    }
    if (is_superpitfall(graph))
        add_mark(&session->interactive);
    return true;
}

bool graph_session_unlock(struct session *session, struct slice key)
{
    struct graph_session *graph = &session->interactive.graph;
    struct error rule;
    if (graph->locks_keyspace)
        return reply_error(&session->reply,
                           "RULE graph: after RANGE a transaction keeps every lock to its end");
    if (!pitfalls_unlock(&graph->pitfalls, key, &rule))
        return reply_error(&session->reply, "RULE %s", rule.text);
    graph_session_raise_rollback_limit(graph);
    return true;
}

void graph_session_raise_rollback_limit(struct graph_session *graph)
{
    graph->mark_count = 0;
}

void graph_session_set_options(const struct graph_session *graph, struct visit_options *options)
{
    options->revocable = graph->mark_count > 0;
    options->rollback_limit = graph->mark_count ? graph->marks[0].next_visit : 0;
}

void graph_session_repeat_partial(struct session *session)
{
    const struct graph_session *graph = &session->interactive.graph;
    reply_error(&session->reply, "PARTIAL %" PRIu64 " %.*s", graph->commands, (int)graph->why.size,
                graph->why.size ? graph->why.data : "");
}

static void announce_partial_rollback(struct session *session)
{
    session->interactive.graph.stale_input = session->input.size - session->consumed;
    graph_session_repeat_partial(session);
}

void graph_session_roll_back_partly(struct session *session)
{
    struct interactive *interactive = &session->interactive;
    struct graph_session *graph = &interactive->graph;
    assert(graph->mark_count && graph->marks[0].next_visit <= graph->back_to);
    const struct graph_session_mark *mark = &graph->marks[graph->mark_count - 1];
    while (mark->next_visit > graph->back_to)
        mark--;

    bool undone = workspace_roll_back(&interactive->workspace, mark->workspace);
    assert(undone);
    savepoint_drop_after(&interactive->savepoints, mark->savepoint);
    graph_session_roll_back(graph, mark->point);
    graph->commands = mark->commands;
    interactive->restarts++;

    struct access question = {.kind = ACCESS_ROLL_BACK, .first_visit = mark->next_visit};
    interactive_visit_each(session, interactive->visited, question, (struct visit_request){0},
                           announce_partial_rollback);
}

bool graph_session_is_stale(struct graph_session *graph, size_t size)
{
    bool stale = graph->stale_input > 0;
    graph->stale_input -= size < graph->stale_input ? size : graph->stale_input;
    return stale;
}

void graph_session_free(struct graph_session *graph)
{
    pitfalls_free(&graph->pitfalls);
    free(graph->marks);
    buffer_free(&graph->why);
}
