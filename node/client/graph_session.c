#include "node/client/graph_session.h"

#include <inttypes.h>

#include "node/client/session.h"

/* The transaction as it was before a command. */
struct graph_session_mark {
    uint64_t commands;
    uint64_t next_visit;
    struct graph_session_point point;
    struct workspace_savepoint workspace;
    const struct savepoint *savepoint;
};

struct graph_session_point graph_session_point(const struct graph_session *graph)
{
    return (struct graph_session_point){graph_rules_point(&graph->rules), graph->mark_count};
}

void graph_session_roll_back(struct graph_session *graph, struct graph_session_point point)
{
    graph_rules_roll_back(&graph->rules, point.rules);
    graph->mark_count = point.mark_count;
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
    struct error rule;
    if (!graph_rules_lock(&graph->rules, session->clients->node.runtime, accesses, &rule))
        return reply_error(&session->reply, "RULE %s", rule.text);
    if (graph_rules_allow_partial_rollback(&graph->rules))
        add_mark(&session->interactive);
    return true;
}

bool graph_session_unlock(struct session *session, struct slice key)
{
    struct graph_session *graph = &session->interactive.graph;
    struct error rule;
    if (!graph_rules_unlock(&graph->rules, key, &rule))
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
    graph_rules_free(&graph->rules);
    free(graph->marks);
    buffer_free(&graph->why);
}
