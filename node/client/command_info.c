#include "node/client/command_info.h"

#include "common/protocol/limits.h"
#include "node/client/command_table.h"
#include "node/client/session.h"
#include "node/command/stream_reads.h"

enum {
    FIRST_NAME = 2, /* COMMAND INFO name ... */
    INFO_FIELDS = 10,
};

/* Finds "get", and also "client|id". */
static const struct command *find_by_full_name(struct slice name)
{
    const char *bar = memchr(name.data, '|', name.size);
    if (!bar)
        return command_table_find(name);
    size_t size = (size_t)(bar - name.data);
    const struct command *parent = command_table_find((struct slice){name.data, size});
    return parent ? command_find_subcommand(parent, slice_skip(name, size + 1)) : NULL;
}

/* A request may name one command any number of times, so a small one can ask for a huge reply. */
static bool is_too_long(struct reply *reply, size_t mark)
{
    if (reply->bytes.size - mark <= LIMIT_TXN_BYTES)
        return false;
    reply->bytes.size = mark;
    reply_limit(reply, LIMIT_REPLY);
    return true;
}

void command_info_count(struct session *session, struct arguments arguments)
{
    (void)arguments;
    reply_integer(&session->reply, (int64_t)command_table_count());
}

void command_info_list(struct session *session, struct arguments arguments)
{
    if (arguments.count > FIRST_NAME) {
        reply_unsupported(&session->reply, "COMMAND LIST", arguments.items[FIRST_NAME]);
        return;
    }
    size_t count = command_table_count();
    for (size_t i = 0; i < command_table_count(); i++)
        count += command_table_at(i)->subcommands.count;
    reply_array(&session->reply, count);
    for (size_t i = 0; i < command_table_count(); i++) {
        const struct command *command = command_table_at(i);
        reply_string(&session->reply, command->name);
        for (size_t j = 0; j < command->subcommands.count; j++)
            reply_string(&session->reply, command->subcommands.items[j].name);
    }
}

static void put_flags(struct reply *reply, const struct command *command)
{
    const char *flags[5];
    size_t count = 0;
    if (command->run)
        flags[count++] = command->flags & COMMAND_WRITES ? "write" : "readonly";
    if (command->flags & COMMAND_BLOCKS) {
        flags[count++] = "blocking";
        flags[count++] = "movablekeys";
    }
    if (command->flags & COMMAND_NO_AUTH)
        flags[count++] = "no_auth";
    if (command->flags & COMMAND_NO_MULTI)
        flags[count++] = "no_multi";
    reply_set(reply, count);
    for (size_t i = 0; i < count; i++)
        reply_status(reply, slice_of(flags[i]));
}

static void put_info(struct reply *reply, const struct command *command)
{
    reply_array(reply, INFO_FIELDS);
    reply_string(reply, command->name);
    reply_integer(reply, command->arity);
    put_flags(reply, command);
    reply_integer(reply, command->keys.first);
    reply_integer(reply, command->keys.last);
    reply_integer(reply, command->keys.step);
    reply_set(reply, 0); /* ACL categories */
    reply_set(reply, 0); /* tips */
    reply_set(reply, 0); /* key specifications */
    struct command_list list = command->subcommands;
    reply_array(reply, list.count);
    for (size_t i = 0; i < list.count; i++)
        put_info(reply, &list.items[i]);
}

void command_info_describe(struct session *session, struct arguments arguments)
{
    struct reply *reply = &session->reply;
    if (arguments.count <= FIRST_NAME) {
        reply_array(reply, command_table_count());
        for (size_t i = 0; i < command_table_count(); i++)
            put_info(reply, command_table_at(i));
        return;
    }
    size_t mark = reply->bytes.size;
    reply_array(reply, arguments.count - FIRST_NAME);
    for (size_t i = FIRST_NAME; i < arguments.count && !is_too_long(reply, mark); i++) {
        const struct command *command = find_by_full_name(arguments.items[i]);
        if (command)
            put_info(reply, command);
        else
            reply_null(reply);
    }
}

static void put_doc(struct reply *reply, const struct command *command)
{
    bool has_usage = command->usage[0];
    reply_string(reply, command->name);
    reply_map(reply, 2U + has_usage + (command->subcommands.count != 0));
    reply_field(reply, "summary", command->summary);
    reply_field(reply, "group", command->group);
    if (has_usage) {
        /* redis-cli joins the names of the arguments into its hint, so one can stand for all. */
        reply_string(reply, SLICE("arguments"));
        reply_array(reply, 1);
        reply_map(reply, 2);
        reply_field(reply, "name", command->usage);
        reply_field(reply, "type", "string");
    }
    if (command->subcommands.count) {
        reply_string(reply, SLICE("subcommands"));
        reply_map(reply, command->subcommands.count);
        for (size_t i = 0; i < command->subcommands.count; i++)
            put_doc(reply, &command->subcommands.items[i]);
    }
}

void command_info_docs(struct session *session, struct arguments arguments)
{
    struct reply *reply = &session->reply;
    if (arguments.count == FIRST_NAME) {
        reply_map(reply, command_table_count());
        for (size_t i = 0; i < command_table_count(); i++)
            put_doc(reply, command_table_at(i));
        return;
    }
    size_t mark = reply->bytes.size;
    size_t known = 0;
    for (size_t i = FIRST_NAME; i < arguments.count; i++)
        known += find_by_full_name(arguments.items[i]) != NULL;
    reply_map(reply, known);
    for (size_t i = FIRST_NAME; i < arguments.count && !is_too_long(reply, mark); i++) {
        const struct command *command = find_by_full_name(arguments.items[i]);
        if (command)
            put_doc(reply, command);
    }
}

static void put_stream_keys(struct reply *reply, struct arguments arguments)
{
    struct xread xread;
    struct reply ignored = {0};
    if (stream_reads_parse(&xread, arguments, &ignored)) {
        reply_array(reply, xread.count);
        for (size_t i = 0; i < xread.count; i++)
            reply_string(reply, xread.keys[i]);
    } else {
        reply_error(reply, "ERR Invalid arguments specified for command");
    }
    buffer_free(&ignored.bytes);
}

void command_info_get_keys(struct session *session, struct arguments arguments)
{
    struct reply *reply = &session->reply;
    struct arguments inner = {arguments.items + FIRST_NAME, arguments.count - FIRST_NAME};
    const struct command *command = command_table_resolve(inner);
    if (!command) {
        reply_error(reply, "ERR Invalid command specified");
    } else if (command->flags & COMMAND_BLOCKS) {
        put_stream_keys(reply, inner);
    } else if (!command->keys.first) {
        reply_error(reply, "ERR The command has no key arguments");
    } else if (!command_arity_fits(command, inner.count)) {
        reply_error(reply, "ERR Invalid number of arguments specified for command");
    } else {
        size_t count = 0;
        for (size_t i = 1; i < inner.count; i++)
            count += command_is_key(command, i);
        reply_array(reply, count);
        for (size_t i = 1; i < inner.count; i++) {
            if (command_is_key(command, i))
                reply_string(reply, inner.items[i]);
        }
    }
}

void command_info_help(struct session *session, struct arguments arguments)
{
    const struct command *parent = command_table_find(arguments.items[0]);
    struct buffer line = {0};
    reply_array(&session->reply, parent->subcommands.count);
    for (size_t i = 0; i < parent->subcommands.count; i++) {
        const struct command *command = &parent->subcommands.items[i];
        line.size = 0;
        buffer_printf(&line, "%s %s%s%s: %s", command_upper_name(parent).text,
                      command_upper_name(command).text, command->usage[0] ? " " : "",
                      command->usage, command->summary);
        reply_status(&session->reply, buffer_slice(&line));
    }
    buffer_free(&line);
}
