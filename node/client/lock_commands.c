#include "node/client/lock_commands.h"

#include <strings.h>

#include "common/config/placement.h"
#include "node/client/session.h"
#include "node/schedule/locking/granules.h"

static enum lock_mode parse_mode(struct slice word)
{
    for (enum lock_mode mode = LOCK_IS; mode < LOCK_MODES; mode++) {
        const char *name = lock_mode_name(mode);
        if (word.size == strlen(name) && strncasecmp(word.data, name, word.size) == 0)
            return mode;
    }
    return LOCK_NL;
}

static bool has_locks(struct session *session, struct slice name)
{
    enum scheduler_kind scheduler = placement_scheduler(session->clients->settings, name);
    return scheduler == SCHEDULER_2PL || scheduler == SCHEDULER_GRAPH ||
           reply_error(&session->reply, "RULE %s is under the %s scheduler, which has no locks",
                       slice_quote(name).text, settings_scheduler_name(scheduler));
}

void lock_commands_lock(struct session *session, struct arguments arguments)
{
    size_t mark = session->reply.bytes.size;
    enum lock_mode mode = parse_mode(arguments.items[2]);
    bool nowait = arguments.count == 4 && arguments_match(arguments.items[3], SLICE("nowait"));
    if (mode == LOCK_NL || arguments.count > 3U + nowait) {
        reply_error(&session->reply, "ERR syntax error: use LOCK key IS|IX|S|SIX|X [NOWAIT]");
        interactive_refuse(session, mark);
        return;
    }
    struct slice name = interactive_keep(session, arguments).items[1];
    struct access question = {.kind = ACCESS_LOCK, .lock_mode = mode, .key = name};
    if (!has_locks(session, name) ||
        !interactive_admit(session, (struct access_list){&question, 1}))
        return;
    struct visit_request request = {.options.wait_policy = nowait ? WAIT_NOWAIT : WAIT_BLOCK};
    interactive_visit_each(session, granules_ranges(session->clients->settings, name), question,
                           request, interactive_reply_ok);
}

static bool holds_somewhere(struct access_list found)
{
    for (size_t i = 0; i < found.count; i++) {
        if (found.items[i].answer.held)
            return true;
    }
    return false;
}

/* The writes so far go to their nodes first, for whoever gets the lock next. */
static void publish_and_unlock(struct session *session, struct slice name, range_set ranges)
{
    struct interactive *interactive = &session->interactive;
    struct visit_request request = {.writes = workspace_writes(&interactive->workspace)};
    if (!txn_limits_check_writes(&interactive->workspace, request.writes, &interactive->error)) {
        interactive_abort(session);
        return;
    }
    workspace_publish(&interactive->workspace, request.writes);
    for (size_t i = 0; i < request.writes.count; i++)
        ranges |= range_set_of(request.writes.items[i].range);
    interactive_visit_each(session, ranges, (struct access){.kind = ACCESS_UNLOCK, .key = name},
                           request, interactive_reply_ok);
}

static void unlock_if_held(struct session *session)
{
    struct access_list found = session->interactive.workspace.latest;
    struct slice name = session->interactive.arguments.items[1];
    if (holds_somewhere(found))
        publish_and_unlock(session, name, access_ranges(found));
    else
        reply_error(&session->reply, "RULE UNLOCK: the transaction holds no lock on %s",
                    slice_quote(name).text);
}

void lock_commands_unlock(struct session *session, struct arguments arguments)
{
    struct interactive *interactive = &session->interactive;
    if (interactive->workspace.flushalls) {
        reply_error(&session->reply,
                    "RULE UNLOCK: after FLUSHALL a transaction keeps every key to its end");
        return;
    }
    struct slice name = interactive_keep(session, arguments).items[1];
    range_set ranges = granules_ranges(session->clients->settings, name) & interactive->visited;
    if (interactive->selection.scheduler != SCHEDULER_GRAPH)
        interactive_visit_each(session, ranges, (struct access){.kind = ACCESS_HOLDS, .key = name},
                               (struct visit_request){0}, unlock_if_held);
    else if (graph_session_unlock(session, name))
        publish_and_unlock(session, name, ranges);
}

static void answer_detect(struct detect_command *detect_command, uint64_t resolved)
{
    struct session *session = CONTAINER_OF(detect_command, struct session, detect_command);
    assert(session->state == SESSION_DETECTING);
    session->state = SESSION_READY;
    reply_integer(&session->reply, (int64_t)resolved);
    session->active_at = session_now(session).steady;
    session_wake(session);
}

void lock_commands_detect(struct session *session, struct arguments arguments)
{
    (void)arguments;
    session->state = SESSION_DETECTING;
    session->detect_command.answer = answer_detect;
    deadlock_client_detect(session->clients->node.member, &session->detect_command);
}
