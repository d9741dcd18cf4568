#include "node/client/dispatch.h"

#include "node/client/command_table.h"
#include "node/client/session.h"

static void put_unknown_command(struct reply *reply, struct arguments arguments)
{
    struct buffer rest = {0};
    buffer_printf(&rest, "%s", "");
    for (size_t i = 1; i < arguments.count && rest.size < REPLY_MAX_ECHOED; i++) {
        struct slice argument = arguments.items[i];
        size_t room = REPLY_MAX_ECHOED - rest.size;
        buffer_printf(&rest, "'%.*s' ", (int)(argument.size < room ? argument.size : room),
                      argument.data);
    }
    reply_error(reply, "ERR unknown command '%.*s', with args beginning with: %s",
                reply_echoed_size(arguments.items[0]), arguments.items[0].data, rest.data);
    buffer_free(&rest);
}

static void put_unknown(struct reply *reply, struct arguments arguments)
{
    const struct command *parent = command_table_find(arguments.items[0]);
    if (!parent) {
        put_unknown_command(reply, arguments);
        return;
    }
    reply_error(reply, "ERR unknown subcommand '%.*s'. Try %s HELP.",
                reply_echoed_size(arguments.items[1]), arguments.items[1].data,
                command_upper_name(parent).text);
}

static bool is_first_in_transaction(const struct session *session)
{
    if (multi_is_open(&session->multi))
        return session->multi.usage.commands == 0;
    return interactive_is_open(&session->interactive) && session->interactive.usage.commands == 0;
}

/* If the command may not run, writes the error. */
static bool admit(struct session *session, const struct command *command,
                  struct arguments arguments)
{
    struct reply *reply = &session->reply;
    if (!command) {
        put_unknown(reply, arguments);
        return false;
    }
    if (!command_arity_fits(command, arguments.count))
        return reply_wrong_arity(reply, command->name.data);
    if (!session->authenticated && !(command->flags & COMMAND_NO_AUTH))
        return reply_error(reply, "NOAUTH Authentication required.");
    if (multi_is_open(&session->multi) && (command->flags & COMMAND_NO_MULTI))
        return reply_error(reply, "ERR Command not allowed inside a transaction");
    if ((command->flags & COMMAND_IN_BEGIN) && !interactive_is_open(&session->interactive))
        return reply_error(reply, "ERR '%s' command is allowed only inside BEGIN",
                           command->name.data);
    if ((command->flags & COMMAND_TOKEN) && !is_first_in_transaction(session))
        return reply_error(reply, "ERR ONCE must be the first command after MULTI or BEGIN");
    return true;
}

/* A web page can make a browser send to a local port, and the body would pass for commands. */
static bool is_http(struct slice name)
{
    return arguments_match(name, SLICE("post")) || arguments_match(name, SLICE("host:"));
}

/* Counts a command towards the limits of its transaction. If it breaks one, writes the error. */
static bool charge(struct session *session, struct txn_usage *usage, const struct command *command,
                   size_t size)
{
    size_t times =
        command->flags & COMMAND_EVERY_RANGE ? session->clients->settings->node_count : 1;
    return txn_limits_count_command(usage, size * times, &session->reply);
}

/* False if it is refused, with the error written. */
static bool route(struct session *session, const struct command *command,
                  struct arguments arguments, size_t size)
{
    if (multi_is_open(&session->multi) && !(command->flags & COMMAND_NOT_QUEUED)) {
        if (!charge(session, &session->multi.usage, command, size))
            return false;
        multi_queue(session, command, arguments);
    } else if (command->serve) {
        if ((command->flags & COMMAND_IN_BEGIN) &&
            !charge(session, &session->interactive.usage, command, size))
            return false;
        command->serve(session, arguments);
    } else if (interactive_is_open(&session->interactive)) {
        if (!charge(session, &session->interactive.usage, command, size))
            return false;
        interactive_run(session, command, arguments);
    } else if (command->flags & COMMAND_BLOCKS) {
        blocking_run(session, arguments);
    } else {
        multi_run_alone(session, arguments);
    }
    return true;
}

static bool ends_begin(const struct command *command, struct arguments arguments)
{
    return command && (command->flags & COMMAND_ENDS_BEGIN) &&
           command_arity_fits(command, arguments.count);
}

void dispatch_request(struct session *session, struct arguments arguments, size_t size,
                      bool sent_before_partial)
{
    const struct command *command = command_table_resolve(arguments);
    size_t mark = session->reply.bytes.size;
    session->clients->commands_served++;
    session->identity.last_command = command;
    if (!sent_before_partial && interactive_is_open(&session->interactive))
        session->interactive.graph.commands++;

    if (!command && is_http(arguments.items[0])) {
        session_close(session);
    } else if (session->interactive.phase == INTERACTIVE_ABORTED &&
               !ends_begin(command, arguments)) {
        interactive_repeat_error(session);
    } else if (sent_before_partial &&
               (!ends_begin(command, arguments) || command->serve == interactive_commit)) {
        graph_session_repeat_partial(session);
    } else if (!admit(session, command, arguments) || !route(session, command, arguments, size)) {
        dispatch_refused(session, mark);
        if (command && command->serve == multi_exec)
            multi_refuse_exec(session, mark);
    }
}

void dispatch_refused(struct session *session, size_t mark)
{
    if (multi_is_open(&session->multi))
        multi_mark_dirty(&session->multi);
    else if (interactive_is_open(&session->interactive))
        interactive_refuse(session, mark);
}
