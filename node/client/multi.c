#include "node/client/multi.h"

#include "common/config/placement.h"
#include "common/protocol/limits.h"
#include "node/client/session.h"
#include "node/command/program.h"
#include "node/command/step.h"
#include "node/schedule/graph/graph_lock_plan.h"

static void on_reply(void *context, const struct txn_answer *answer)
{
    struct session *session = context;
    session_note_answer(session, answer);
    if (answer->failed)
        session_describe_failure(&session->reply, answer);
    else
        buffer_append_slice(&session->reply.bytes, answer->reply);
    list_remove(&session->in_held);
    session_end_wait(session);
}

static void on_watch_versions(void *context, const struct txn_answer *answer)
{
    struct session *session = context;
    if (answer->failed) {
        session_describe_failure(&session->reply, answer);
    } else if (session->multi.watched.size + answer->reply.size > LIMIT_TXN_BYTES) {
        reply_limit(&session->reply, LIMIT_SENT);
    } else {
        buffer_append_slice(&session->multi.watched, answer->reply);
        reply_ok(&session->reply);
    }
    session_end_wait(session);
}

static void start_program(struct session *session, enum program_form form)
{
    program_start(&session->multi.program, form, session->reply.resp3,
                  session->clients->settings->node_count);
}

/* The first keyspace with `bare-writes = refuse` that `access` may write to, or NULL. */
static const struct keyspace *refusing_keyspace(const struct settings *settings,
                                                const struct access *access)
{
    if (access->kind == ACCESS_KEY && (access->flags & ACCESS_WRITE)) {
        const struct keyspace *keyspace = placement_keyspace(settings, slice_skip(access->key, 1));
        return keyspace && keyspace->refuses_bare_writes ? keyspace : NULL;
    }
    for (size_t i = 0; access->kind == ACCESS_FLUSHALL && i < settings->keyspace_count; i++) {
        if (settings->keyspaces[i].refuses_bare_writes)
            return &settings->keyspaces[i];
    }
    return NULL;
}

static bool admit_alone(struct session *session, struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        const struct keyspace *keyspace =
            refusing_keyspace(session->clients->settings, &accesses.items[i]);
        if (keyspace) {
            return reply_error(&session->reply,
                               "RULE bare-writes = refuse: keyspace %s takes writes only inside "
                               "MULTI or BEGIN",
                               slice_quote(slice_of(keyspace->name)).text);
        }
    }
    return true;
}

/* For a program that accesses no key. */
static void run_here(struct session *session, struct slice program, struct arena *arena)
{
    struct program_result result;
    bool ran = program_run(program, (struct access_list){0}, session_now(session).wall,
                           &session->clients->node.runtime->hash_key, arena, &result);
    assert(ran);
    buffer_append_slice(&session->reply.bytes, result.reply);
}

static void submit(struct session *session, enum program_form form, txn_listener *listener)
{
    struct clients *clients = session->clients;
    struct slice program = buffer_slice(&session->multi.program);
    struct arena arena = {0};
    struct access_list accesses = program_plan(program, clients->settings, &arena);
    struct scheduler_selection selection = {0};
    struct error rule;
    if (accesses.count == 0) {
        run_here(session, program, &arena);
    } else if (!scheduler_select_extend(&selection, clients->settings, accesses, &rule)) {
        reply_error(&session->reply, "RULE %s", rule.text);
    } else if (form != PROGRAM_ALONE || admit_alone(session, accesses)) {
        if (selection.scheduler == SCHEDULER_GRAPH)
            accesses = graph_lock_plan(clients->settings, accesses, &arena);
        session_begin_wait(session);
        session->txn = request_run(clients->node.owner, program, accesses, selection.scheduler,
                                   listener, session);
    }
    arena_free(&arena);
    buffer_clear(&session->multi.program);
}

void multi_run_alone(struct session *session, struct arguments arguments)
{
    start_program(session, PROGRAM_ALONE);
    step_write(&session->multi.program, STEP_COMMAND, arguments);
    submit(session, PROGRAM_ALONE, on_reply);
}

void multi_run_blocking(struct session *session, struct slice step, txn_listener *listener)
{
    start_program(session, PROGRAM_BLOCKING);
    buffer_append_slice(&session->multi.program, step);
    submit(session, PROGRAM_BLOCKING, listener);
}

void multi_open(struct session *session, struct arguments arguments)
{
    (void)arguments;
    if (multi_is_open(&session->multi)) {
        reply_error(&session->reply, "ERR MULTI calls can not be nested");
    } else if (interactive_is_open(&session->interactive)) {
        reply_error(&session->reply, "ERR MULTI inside BEGIN is not allowed");
    } else {
        session->multi.state = MULTI_QUEUEING;
        session->may_hold = session->reply.bytes.size == 0;
        session->multi.usage.bytes = session->multi.watched.size;
        start_program(session, PROGRAM_EXEC);
        reply_ok(&session->reply);
    }
}

/* A command that touches no key is evaluated now, and only its reply goes into the program. */
static void queue_literal(struct session *session, const struct command *command,
                          struct arguments arguments)
{
    struct multi *multi = &session->multi;
    struct reply outer = session->reply;
    session->reply = (struct reply){.resp3 = outer.resp3 || multi->has_once};
    command->serve(session, arguments);
    struct buffer literal = session->reply.bytes;
    session->reply = outer;

    const struct slice pair[] = {arguments.items[0], buffer_slice(&literal)};
    step_write(&multi->program, STEP_LITERAL, (struct arguments){pair, COUNT_OF(pair)});
    buffer_free(&literal);
}

void multi_queue(struct session *session, const struct command *command, struct arguments arguments)
{
    struct multi *multi = &session->multi;
    assert(multi_is_open(multi));
    multi->has_once |= (command->flags & COMMAND_TOKEN) != 0;
    if (multi->state == MULTI_QUEUEING && command->serve)
        queue_literal(session, command, arguments);
    else if (multi->state == MULTI_QUEUEING)
        step_write(&multi->program, STEP_COMMAND, arguments);

    /* What was sent has been counted already, but the reply in a literal can be far longer. */
    if (multi->program.size + multi->watched.size > LIMIT_TXN_BYTES) {
        multi_mark_dirty(multi);
        reply_limit(&session->reply, LIMIT_REPLY);
    } else {
        reply_status(&session->reply, SLICE("QUEUED"));
    }
}

void multi_exec(struct session *session, struct arguments arguments)
{
    (void)arguments;
    struct multi *multi = &session->multi;
    if (!multi_is_open(multi)) {
        reply_error(&session->reply, "ERR EXEC without MULTI");
        return;
    }
    if (multi->state == MULTI_DIRTY) {
        reply_error(&session->reply, "EXECABORT Transaction discarded because of previous errors.");
    } else {
        buffer_append_slice(&multi->program, buffer_slice(&multi->watched));
        submit(session, PROGRAM_EXEC, on_reply);
        if (session->state == SESSION_WAITING && session->may_hold)
            session_hold_replies(session);
    }
    multi_reset(multi);
}

void multi_refuse_exec(struct session *session, size_t mark)
{
    if (interactive_is_open(&session->interactive))
        return;
    struct slice why = reply_error_text(reply_since(&session->reply, mark));
    if (slice_starts_with(why, SLICE("ERR ")))
        why = slice_skip(why, SLICE("ERR ").size);
    struct reply error = {0};
    reply_error(&error, "EXECABORT Transaction discarded because of: %.*s", (int)why.size,
                why.data);
    session->reply.bytes.size = mark;
    buffer_append_slice(&session->reply.bytes, buffer_slice(&error.bytes));
    buffer_free(&error.bytes);
    multi_reset(&session->multi);
}

void multi_discard(struct session *session, struct arguments arguments)
{
    (void)arguments;
    if (!multi_is_open(&session->multi)) {
        reply_error(&session->reply, "ERR DISCARD without MULTI");
        return;
    }
    multi_reset(&session->multi);
    reply_ok(&session->reply);
}

void multi_watch(struct session *session, struct arguments arguments)
{
    if (multi_is_open(&session->multi) || interactive_is_open(&session->interactive)) {
        reply_error(&session->reply, "ERR WATCH inside %s is not allowed",
                    multi_is_open(&session->multi) ? "MULTI" : "BEGIN");
        return;
    }
    start_program(session, PROGRAM_WATCH);
    for (size_t i = 1; i < arguments.count; i++)
        step_write(&session->multi.program, STEP_WATCH, (struct arguments){&arguments.items[i], 1});
    submit(session, PROGRAM_WATCH, on_watch_versions);
}

void multi_unwatch(struct session *session, struct arguments arguments)
{
    (void)arguments;
    /* Inside MULTI it would take effect only after EXEC has looked at the keys. */
    if (!multi_is_open(&session->multi))
        buffer_clear(&session->multi.watched);
    reply_ok(&session->reply);
}

void multi_mark_dirty(struct multi *multi)
{
    assert(multi_is_open(multi));
    multi->state = MULTI_DIRTY;
    buffer_clear(&multi->program);
}

void multi_reset(struct multi *multi)
{
    buffer_clear(&multi->program);
    buffer_clear(&multi->watched);
    *multi = (struct multi){.program = multi->program, .watched = multi->watched};
}

void multi_free(struct multi *multi)
{
    buffer_free(&multi->program);
    buffer_free(&multi->watched);
}
