#include "node/client/savepoint.h"

#include "node/client/session.h"

struct savepoint {
    struct slice name;
    struct workspace_savepoint point;
    struct graph_session_point graph;
    uint64_t next_visit;
    uint64_t enlistments;
    struct savepoint *older;
    struct savepoint *hidden; /* an older one of the same name, which this one hides */
    struct map_link by_name;
};

static struct savepoint *find(const struct savepoints *savepoints, struct slice name, uint64_t hash)
{
    for (struct map_link *link = map_find(&savepoints->by_name, hash); link;
         link = map_find_next(link)) {
        struct savepoint *savepoint = CONTAINER_OF(link, struct savepoint, by_name);
        if (slice_equal(savepoint->name, name))
            return savepoint;
    }
    return NULL;
}

void savepoint_set(struct session *session, struct arguments arguments)
{
    struct interactive *interactive = &session->interactive;
    struct savepoints *savepoints = &interactive->savepoints;
    uint64_t hash = hash_bytes(&session->clients->node.runtime->hash_key, arguments.items[1]);
    struct savepoint *savepoint = arena_alloc(&interactive->arena, sizeof *savepoint);
    *savepoint = (struct savepoint){
        .name = arena_copy_slice(&interactive->arena, arguments.items[1]),
        .point = workspace_mark(&interactive->workspace),
        .graph = graph_session_point(&interactive->graph),
        .next_visit = interactive->visits,
        .enlistments = interactive->enlistments,
        .older = savepoints->newest,
        .hidden = find(savepoints, arguments.items[1], hash),
    };
    if (savepoint->hidden)
        map_remove(&savepoints->by_name, &savepoint->hidden->by_name);
    map_insert(&savepoints->by_name, &savepoint->by_name, hash);
    savepoints->newest = savepoint;
    reply_ok(&session->reply);
}

static void drop_newest(struct savepoints *savepoints)
{
    struct savepoint *savepoint = savepoints->newest;
    savepoints->newest = savepoint->older;
    map_remove(&savepoints->by_name, &savepoint->by_name);
    if (savepoint->hidden)
        map_insert(&savepoints->by_name, &savepoint->hidden->by_name, savepoint->by_name.hash);
}

void savepoint_drop_after(struct savepoints *savepoints, const struct savepoint *kept)
{
    while (savepoints->newest != kept)
        drop_newest(savepoints);
}

void savepoint_roll_back(struct session *session, struct arguments arguments)
{
    struct interactive *interactive = &session->interactive;
    struct slice name = arguments.items[2];
    struct savepoint *savepoint = find(&interactive->savepoints, name,
                                       hash_bytes(&session->clients->node.runtime->hash_key, name));
    if (!savepoint) {
        /* Abort, or a pipelined COMMIT would keep what was to be undone. */
        size_t mark = session->reply.bytes.size;
        reply_error(&session->reply, "ERR no savepoint is named %s", slice_quote(name).text);
        interactive_refuse(session, mark);
        return;
    }
    if (savepoint->enlistments < interactive->enlistments) {
        reply_error(&session->reply,
                    "RULE savepoint %s lies before an ENLIST, which cannot be taken back",
                    slice_quote(name).text);
        return;
    }
    if (!workspace_roll_back(&interactive->workspace, savepoint->point)) {
        reply_error(&session->reply,
                    "RULE two-phase locking: savepoint %s lies before an UNLOCK, which cannot be "
                    "taken back",
                    slice_quote(name).text);
        return;
    }
    savepoint_drop_after(&interactive->savepoints, savepoint);
    graph_session_roll_back(&interactive->graph, savepoint->graph);

    range_set ranges = savepoint->next_visit < interactive->visits ? interactive->visited : 0;
    struct access question = {.kind = ACCESS_ROLL_BACK, .first_visit = savepoint->next_visit};
    interactive_visit_each(session, ranges, question, (struct visit_request){0},
                           interactive_reply_ok);
}

void savepoint_free(struct savepoints *savepoints)
{
    map_free(&savepoints->by_name);
}
