#include "node/command/command_table.h"

#include "node/client/backup_commands.h"
#include "node/client/client_commands.h"
#include "node/client/command_info.h"
#include "node/client/connection.h"
#include "node/client/enlist_command.h"
#include "node/client/info.h"
#include "node/client/interactive.h"
#include "node/client/lock_commands.h"
#include "node/client/multi.h"
#include "node/command/all_keys.h"
#include "node/command/check.h"
#include "node/command/keys.h"
#include "node/command/locks.h"
#include "node/command/once.h"
#include "node/command/range.h"
#include "node/command/stream_reads.h"
#include "node/command/streams.h"
#include "node/command/strings.h"

// clang-format off
#define NAME(literal) {literal, sizeof(literal) - 1}
#define LIST(array) {array, COUNT_OF(array)}
// clang-format on
#define HELP(in_group, arguments, text) .group = (in_group), .usage = (arguments), .summary = (text)

static const struct command client_subcommands[] = {
    {NAME("client|id"), 2, .serve = client_commands_id,
     HELP("connection", "", "Give this connection's id")},
    {NAME("client|setname"), 3, .flags = COMMAND_NO_MULTI, .serve = client_commands_set_name,
     HELP("connection", "name", "Name this connection")},
    {NAME("client|getname"), 2, .serve = client_commands_get_name,
     HELP("connection", "", "Give this connection's name")},
    {NAME("client|setinfo"), 4, .flags = COMMAND_NO_MULTI, .serve = client_commands_set_info,
     HELP("connection", "LIB-NAME|LIB-VER value", "Record the client's library")},
    {NAME("client|info"), 2, .serve = client_commands_info,
     HELP("connection", "", "Describe this connection")},
    {NAME("client|list"), -2, .serve = client_commands_list,
     HELP("connection", "", "Describe this node's connections")},
    {NAME("client|help"), 2, .serve = command_info_help,
     HELP("connection", "", "List the subcommands")},
};

static const struct command command_subcommands[] = {
    {NAME("command|count"), 2, .serve = command_info_count,
     HELP("server", "", "Count the commands")},
    {NAME("command|list"), -2, .serve = command_info_list, HELP("server", "", "Name the commands")},
    {NAME("command|info"), -2, .serve = command_info_describe,
     HELP("server", "[name ...]", "Give commands' arity, flags and key positions")},
    {NAME("command|docs"), -2, .serve = command_info_docs,
     HELP("server", "[name ...]", "Give commands' help")},
    {NAME("command|getkeys"), -4, .serve = command_info_get_keys,
     HELP("server", "command argument ...", "Pick the keys out of a command")},
    {NAME("command|help"), 2, .serve = command_info_help,
     HELP("server", "", "List the subcommands")},
};

static const struct command backup_subcommands[] = {
    {NAME("backup|begin"), 3, .flags = COMMAND_NO_MULTI, .serve = backup_commands_begin_backup,
     HELP("server", "version", "Take a consistent snapshot of the cluster")},
    {NAME("backup|read"), 3, .flags = COMMAND_NO_MULTI, .serve = backup_commands_read,
     HELP("server", "bytes", "Give its next piece")},
    {NAME("backup|help"), 2, .serve = command_info_help,
     HELP("server", "", "List the subcommands")},
};

static const struct command import_subcommands[] = {
    {NAME("import|begin"), 3, .flags = COMMAND_NO_MULTI | COMMAND_WRITES,
     .serve = backup_commands_begin_import,
     HELP("server", "version", "Close an empty cluster, to restore a backup to it")},
    {NAME("import|add"), 3, .flags = COMMAND_NO_MULTI | COMMAND_WRITES,
     .serve = backup_commands_add, HELP("server", "piece", "Store the next piece of the backup")},
    {NAME("import|end"), 2, .flags = COMMAND_NO_MULTI | COMMAND_WRITES,
     .serve = backup_commands_end_import, HELP("server", "", "Open the cluster again")},
    {NAME("import|help"), 2, .serve = command_info_help,
     HELP("server", "", "List the subcommands")},
};

static const struct command config_subcommands[] = {
    {NAME("config|get"), -3, .serve = info_config_get,
     HELP("server", "pattern ...", "Give the Redis settings that tools ask about")},
    {NAME("config|help"), 2, .serve = command_info_help,
     HELP("server", "", "List the subcommands")},
};

static const struct command rollback_subcommands[] = {
    {NAME("rollback|to"), 3, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN,
     .serve = savepoint_roll_back,
     HELP("transactions", "name", "Undo the writes and give up the locks since a savepoint")},
    {NAME("rollback|help"), 2, .serve = command_info_help,
     HELP("transactions", "", "List the subcommands")},
};

/* It is searched in order, so the commands of a typical load come first. */
static const struct command commands[] = {
    {NAME("get"), 2, .keys = {1, 1, 1}, .access = ACCESS_VALUE, .run = strings_get,
     HELP("string", "key", "Read a value")},
    {NAME("set"), -3, .flags = COMMAND_WRITES, .keys = {1, 1, 1}, .plan = strings_plan_set,
     .run = strings_set, HELP("string", "key value [NX|XX] [GET]", "Write a value")},
    {NAME("incrby"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_increment,
     HELP("string", "key amount", "Add to a counter")},
    {NAME("decrby"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_decrement,
     HELP("string", "key amount", "Subtract from a counter")},
    {NAME("incr"), 2, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_increment,
     HELP("string", "key", "Add one to a counter")},
    {NAME("decr"), 2, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_decrement,
     HELP("string", "key", "Subtract one from a counter")},
    {NAME("check"), -3, .keys = {1, 1, 1}, .plan = check_plan, .run = check_run,
     HELP("transactions", "key EQ|NE|LT|LE|GT|GE|EXISTS|MISSING [value]",
          "Fail the transaction unless a condition holds")},
    {NAME("multi"), 1, .flags = COMMAND_NOT_QUEUED, .serve = multi_open,
     HELP("transactions", "", "Start queueing a transaction")},
    {NAME("exec"), 1, .flags = COMMAND_NOT_QUEUED, .serve = multi_exec,
     HELP("transactions", "", "Apply all of the queued commands, or none")},
    {NAME("once"), 2, .flags = COMMAND_WRITES | COMMAND_TOKEN, .keys = {1, 1, 1}, .plan = once_plan,
     .run = once_run, HELP("transactions", "token", "Let the transaction commit only one time")},
    {NAME("mget"), -2, .keys = {1, -1, 1}, .access = ACCESS_VALUE, .run = strings_mget,
     HELP("string", "key ...", "Read several values at one instant")},
    {NAME("mset"), -3, .flags = COMMAND_WRITES, .keys = {1, -1, 2},
     .access = ACCESS_WRITE | ACCESS_BLIND, .run = strings_mset,
     HELP("string", "key value ...", "Write several values at one instant")},
    {NAME("msetnx"), -3, .flags = COMMAND_WRITES, .keys = {1, -1, 2}, .access = ACCESS_WRITE,
     .run = strings_msetnx,
     HELP("string", "key value ...", "Write several values if all the keys are missing")},
    {NAME("setnx"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1}, .access = ACCESS_WRITE,
     .run = strings_msetnx, HELP("string", "key value", "Write a value if the key is missing")},
    {NAME("getset"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_getset,
     HELP("string", "key value", "Write a value, and give the old one")},
    {NAME("getdel"), 2, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_getdel,
     HELP("string", "key", "Delete a key, and give its value")},
    {NAME("append"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_append,
     HELP("string", "key value", "Add to the end of a value")},
    {NAME("strlen"), 2, .keys = {1, 1, 1}, .run = strings_strlen,
     HELP("string", "key", "Give a value's length")},

    {NAME("xadd"), -5, .flags = COMMAND_WRITES, .keys = {1, 1, 1}, .plan = streams_plan_add,
     .run = streams_add,
     HELP("stream",
          "key [NOMKSTREAM] [MAXLEN|MINID [=|~] threshold [LIMIT count]] *|id field value ...",
          "Add an entry to a stream")},
    {NAME("xread"), -4, .flags = COMMAND_BLOCKS, .plan = stream_reads_plan_read,
     .run = stream_reads_read,
     HELP("stream", "[COUNT count] [BLOCK milliseconds] STREAMS key ... id ...",
          "Read the entries after an id, or wait for some")},
    {NAME("xrange"), -4, .keys = {1, 1, 1}, .plan = stream_reads_plan_range,
     .run = stream_reads_range,
     HELP("stream", "key start end [COUNT count]", "Read the entries between two ids")},
    {NAME("xlen"), 2, .keys = {1, 1, 1}, .plan = stream_reads_plan_length,
     .run = stream_reads_length, HELP("stream", "key", "Count a stream's entries")},
    {NAME("xtrim"), -4, .flags = COMMAND_WRITES, .keys = {1, 1, 1}, .plan = streams_plan_trim,
     .run = streams_trim,
     HELP("stream", "key MAXLEN|MINID [=|~] threshold [LIMIT count]",
          "Remove a stream's oldest entries")},

    {NAME("del"), -2, .flags = COMMAND_WRITES, .keys = {1, -1, 1}, .access = ACCESS_WRITE,
     .run = keys_delete, HELP("generic", "key ...", "Delete keys")},
    {NAME("unlink"), -2, .flags = COMMAND_WRITES, .keys = {1, -1, 1}, .access = ACCESS_WRITE,
     .run = keys_delete, HELP("generic", "key ...", "Delete keys")},
    {NAME("exists"), -2, .keys = {1, -1, 1}, .run = keys_exists,
     HELP("generic", "key ...", "Count the keys that are present")},
    {NAME("type"), 2, .keys = {1, 1, 1}, .run = keys_type,
     HELP("generic", "key", "Give a key's type")},
    {NAME("rename"), 3, .flags = COMMAND_WRITES, .keys = {1, 2, 1}, .plan = keys_plan_rename,
     .run = keys_rename, HELP("generic", "key newkey", "Move a value to another key")},
    {NAME("keys"), 2, .flags = COMMAND_EVERY_NODE, .plan = all_keys_plan_match,
     .run = all_keys_match,
     HELP("generic", "pattern", "List the matching keys of the whole cluster")},
    {NAME("scan"), -2, .plan = all_keys_plan_scan, .run = all_keys_scan,
     HELP("generic", "cursor [MATCH pattern] [COUNT count] [TYPE type]",
          "List the cluster's keys, a page at a time")},
    {NAME("range"), -2, .flags = COMMAND_EVERY_NODE, .plan = range_plan, .run = range_run,
     HELP("generic", "prefix [AFTER key] [COUNT count]", "Read the keys with a prefix, in order")},
    {NAME("dbsize"), 1, .plan = all_keys_plan_size, .run = all_keys_size,
     HELP("server", "", "Count the cluster's keys")},
    {NAME("flushall"), -1, .flags = COMMAND_WRITES, .plan = all_keys_plan_flush,
     .run = all_keys_flush, HELP("server", "[ASYNC|SYNC]", "Delete every key")},
    {NAME("flushdb"), -1, .flags = COMMAND_WRITES, .plan = all_keys_plan_flush,
     .run = all_keys_flush, HELP("server", "[ASYNC|SYNC]", "Delete every key")},

    {NAME("discard"), 1, .flags = COMMAND_NOT_QUEUED, .serve = multi_discard,
     HELP("transactions", "", "Drop the queued commands")},
    {NAME("watch"), -2, .flags = COMMAND_NOT_QUEUED, .keys = {1, -1, 1}, .serve = multi_watch,
     HELP("transactions", "key ...", "Let the next EXEC run only if the keys stay unwritten")},
    {NAME("unwatch"), 1, .serve = multi_unwatch, HELP("transactions", "", "Stop watching keys")},
    {NAME("begin"), -1, .flags = COMMAND_NO_MULTI, .serve = interactive_begin,
     HELP("transactions", "[READONLY] [COST cost]", "Open an interactive transaction")},
    {NAME("commit"), 1, .flags = COMMAND_NO_MULTI | COMMAND_ENDS_BEGIN, .serve = interactive_commit,
     HELP("transactions", "", "Commit the interactive transaction")},
    {NAME("rollback"), -1, .flags = COMMAND_NO_MULTI | COMMAND_ENDS_BEGIN,
     .serve = interactive_rollback, .subcommands = LIST(rollback_subcommands),
     HELP("transactions", "", "Give up the interactive transaction")},
    {NAME("enlist"), 2, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN, .serve = enlist_command_run,
     HELP("transactions", "database", "Give the id under which to prepare a branch there")},
    {NAME("savepoint"), 2, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN, .serve = savepoint_set,
     HELP("transactions", "name", "Mark a point to roll back to")},
    {NAME("lock"), -3, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN, .keys = {1, 1, 1},
     .serve = lock_commands_lock,
     HELP("transactions", "key IS|IX|S|SIX|X [NOWAIT]",
          "Lock a key, or a prefix that ends in a colon")},
    {NAME("unlock"), 2, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN, .keys = {1, 1, 1},
     .serve = lock_commands_unlock,
     HELP("transactions", "key", "Give up a lock early, and take no more")},
    {NAME("locks"), 1, .plan = locks_plan, .run = locks_run,
     HELP("server", "", "List the cluster's lock holders and waiters")},
    {NAME("detect"), 1, .flags = COMMAND_NO_MULTI, .serve = lock_commands_detect,
     HELP("server", "", "Look for deadlocks now, and count the remedies")},

    {NAME("ping"), -1, .serve = connection_ping,
     HELP("connection", "[message]", "Answer PONG, or the message")},
    {NAME("echo"), 2, .serve = connection_echo,
     HELP("connection", "message", "Answer with the message")},
    {NAME("hello"), -1, .flags = COMMAND_NO_AUTH | COMMAND_NO_MULTI, .serve = connection_hello,
     HELP("connection", "[2|3 [AUTH user password] [SETNAME name]]",
          "Choose the protocol, and describe the server")},
    {NAME("auth"), -2, .flags = COMMAND_NO_AUTH | COMMAND_NO_MULTI, .serve = connection_auth,
     HELP("connection", "[user] password", "Give the cluster's password")},
    {NAME("select"), 2, .serve = connection_select,
     HELP("connection", "0", "Choose the only database")},
    {NAME("reset"), 1, .flags = COMMAND_NO_AUTH | COMMAND_NOT_QUEUED | COMMAND_ENDS_BEGIN,
     .serve = connection_reset, HELP("connection", "", "Make the connection as new")},
    {NAME("quit"), -1, .flags = COMMAND_NO_AUTH | COMMAND_NOT_QUEUED | COMMAND_ENDS_BEGIN,
     .serve = connection_quit, HELP("connection", "", "Close the connection")},
    {NAME("client"), -2, .subcommands = LIST(client_subcommands),
     HELP("connection", "", "Inspect connections")},

    {NAME("locate"), 2, .keys = {1, 1, 1}, .serve = info_locate,
     HELP("server", "key", "Name the node that holds a key")},
    {NAME("info"), -1, .serve = info_report,
     HELP("server", "[section ...]", "Describe this node and its view of the cluster")},
    {NAME("backup"), -2, .subcommands = LIST(backup_subcommands),
     HELP("server", "", "Serve 'troth backup'")},
    {NAME("import"), -2, .subcommands = LIST(import_subcommands),
     HELP("server", "", "Serve 'troth restore'")},
    {NAME("config"), -2, .subcommands = LIST(config_subcommands),
     HELP("server", "", "Read settings")},
    {NAME("command"), -1, .serve = command_info_describe, .subcommands = LIST(command_subcommands),
     HELP("server", "", "Describe the commands")},
};

struct command_list command_table_commands(void)
{
    return (struct command_list)LIST(commands);
}

static const struct command *search(struct command_list list, size_t prefix, struct slice name)
{
    for (size_t i = 0; i < list.count; i++) {
        struct slice known = slice_skip(list.items[i].name, prefix);
        if (known.size == name.size && arguments_match(name, known))
            return &list.items[i];
    }
    return NULL;
}

const struct command *command_table_find(struct slice name)
{
    return search(command_table_commands(), 0, name);
}

const struct command *command_table_find_subcommand(const struct command *parent, struct slice name)
{
    return search(parent->subcommands, parent->name.size + 1, name);
}

const struct command *command_table_resolve(struct arguments arguments)
{
    const struct command *command = command_table_find(arguments.items[0]);
    if (command && command->subcommands.count && arguments.count > 1)
        return command_table_find_subcommand(command, arguments.items[1]);
    return command;
}

struct command_name command_table_capitals(const struct command *command)
{
    const char *bar = strchr(command->name.data, '|');
    const char *word = bar ? bar + 1 : command->name.data;
    struct command_name name = {0};
    for (size_t i = 0; word[i] && i + 1 < sizeof name.text; i++)
        name.text[i] = (char)(word[i] - 'a' + 'A');
    return name;
}

bool command_table_arity_fits(const struct command *command, size_t argument_count)
{
    return command->arity < 0 ? argument_count >= (size_t)-command->arity
                              : argument_count == (size_t)command->arity;
}

bool command_table_is_key(const struct command *command, size_t index)
{
    struct key_positions keys = command->keys;
    return keys.first && index >= (size_t)keys.first &&
           (keys.last < 0 || index <= (size_t)keys.last) &&
           (index - (size_t)keys.first) % (size_t)keys.step == 0;
}

void command_table_plan(const struct command *command, struct plan *plan,
                        struct arguments arguments)
{
    if (command->plan) {
        command->plan(plan, arguments);
        return;
    }
    for (size_t i = 1; i < arguments.count; i++) {
        if (command_table_is_key(command, i))
            plan_key(plan, arguments.items[i], command->access);
    }
}
