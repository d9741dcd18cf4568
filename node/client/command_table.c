#include "node/client/command_table.h"

#include "node/client/backup_commands.h"
#include "node/client/client_commands.h"
#include "node/client/command_info.h"
#include "node/client/connection.h"
#include "node/client/enlist_command.h"
#include "node/client/info.h"
#include "node/client/interactive.h"
#include "node/client/lock_commands.h"
#include "node/client/multi.h"
#include "node/command/data_commands.h"

static const struct command client_subcommands[] = {
    {COMMAND_NAME("client|id"), 2, .serve = client_commands_id,
     COMMAND_HELP("connection", "", "Give this connection's id")},
    {COMMAND_NAME("client|setname"), 3, .flags = COMMAND_NO_MULTI,
     .serve = client_commands_set_name, COMMAND_HELP("connection", "name", "Name this connection")},
    {COMMAND_NAME("client|getname"), 2, .serve = client_commands_get_name,
     COMMAND_HELP("connection", "", "Give this connection's name")},
    {COMMAND_NAME("client|setinfo"), 4, .flags = COMMAND_NO_MULTI,
     .serve = client_commands_set_info,
     COMMAND_HELP("connection", "LIB-NAME|LIB-VER value", "Record the client's library")},
    {COMMAND_NAME("client|info"), 2, .serve = client_commands_info,
     COMMAND_HELP("connection", "", "Describe this connection")},
    {COMMAND_NAME("client|list"), -2, .serve = client_commands_list,
     COMMAND_HELP("connection", "", "Describe this node's connections")},
    {COMMAND_NAME("client|help"), 2, .serve = command_info_help,
     COMMAND_HELP("connection", "", "List the subcommands")},
};

static const struct command command_subcommands[] = {
    {COMMAND_NAME("command|count"), 2, .serve = command_info_count,
     COMMAND_HELP("server", "", "Count the commands")},
    {COMMAND_NAME("command|list"), -2, .serve = command_info_list,
     COMMAND_HELP("server", "", "Name the commands")},
    {COMMAND_NAME("command|info"), -2, .serve = command_info_describe,
     COMMAND_HELP("server", "[name ...]", "Give commands' arity, flags and key positions")},
    {COMMAND_NAME("command|docs"), -2, .serve = command_info_docs,
     COMMAND_HELP("server", "[name ...]", "Give commands' help")},
    {COMMAND_NAME("command|getkeys"), -4, .serve = command_info_get_keys,
     COMMAND_HELP("server", "command argument ...", "Pick the keys out of a command")},
    {COMMAND_NAME("command|help"), 2, .serve = command_info_help,
     COMMAND_HELP("server", "", "List the subcommands")},
};

static const struct command backup_subcommands[] = {
    {COMMAND_NAME("backup|begin"), 3, .flags = COMMAND_NO_MULTI,
     .serve = backup_commands_begin_backup,
     COMMAND_HELP("server", "version", "Take a consistent snapshot of the cluster")},
    {COMMAND_NAME("backup|read"), 3, .flags = COMMAND_NO_MULTI, .serve = backup_commands_read,
     COMMAND_HELP("server", "bytes", "Give its next piece")},
    {COMMAND_NAME("backup|help"), 2, .serve = command_info_help,
     COMMAND_HELP("server", "", "List the subcommands")},
};

static const struct command import_subcommands[] = {
    {COMMAND_NAME("import|begin"), 3, .flags = COMMAND_NO_MULTI | COMMAND_WRITES,
     .serve = backup_commands_begin_import,
     COMMAND_HELP("server", "version", "Close an empty cluster, to restore a backup to it")},
    {COMMAND_NAME("import|add"), 3, .flags = COMMAND_NO_MULTI | COMMAND_WRITES,
     .serve = backup_commands_add,
     COMMAND_HELP("server", "piece", "Store the next piece of the backup")},
    {COMMAND_NAME("import|end"), 2, .flags = COMMAND_NO_MULTI | COMMAND_WRITES,
     .serve = backup_commands_end_import, COMMAND_HELP("server", "", "Open the cluster again")},
    {COMMAND_NAME("import|help"), 2, .serve = command_info_help,
     COMMAND_HELP("server", "", "List the subcommands")},
};

static const struct command config_subcommands[] = {
    {COMMAND_NAME("config|get"), -3, .serve = info_config_get,
     COMMAND_HELP("server", "pattern ...", "Give the Redis settings that tools ask about")},
    {COMMAND_NAME("config|help"), 2, .serve = command_info_help,
     COMMAND_HELP("server", "", "List the subcommands")},
};

static const struct command rollback_subcommands[] = {
    {COMMAND_NAME("rollback|to"), 3, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN,
     .serve = savepoint_roll_back,
     COMMAND_HELP("transactions", "name",
                  "Undo the writes and give up the locks since a savepoint")},
    {COMMAND_NAME("rollback|help"), 2, .serve = command_info_help,
     COMMAND_HELP("transactions", "", "List the subcommands")},
};

/* It is searched in order, so MULTI and EXEC come first. */
static const struct command session_commands[] = {
    {COMMAND_NAME("multi"), 1, .flags = COMMAND_NOT_QUEUED, .serve = multi_open,
     COMMAND_HELP("transactions", "", "Start queueing a transaction")},
    {COMMAND_NAME("exec"), 1, .flags = COMMAND_NOT_QUEUED, .serve = multi_exec,
     COMMAND_HELP("transactions", "", "Apply all of the queued commands, or none")},
    {COMMAND_NAME("discard"), 1, .flags = COMMAND_NOT_QUEUED, .serve = multi_discard,
     COMMAND_HELP("transactions", "", "Drop the queued commands")},
    {COMMAND_NAME("watch"), -2, .flags = COMMAND_NOT_QUEUED, .keys = {1, -1, 1},
     .serve = multi_watch,
     COMMAND_HELP("transactions", "key ...",
                  "Let the next EXEC run only if the keys stay unwritten")},
    {COMMAND_NAME("unwatch"), 1, .serve = multi_unwatch,
     COMMAND_HELP("transactions", "", "Stop watching keys")},
    {COMMAND_NAME("begin"), -1, .flags = COMMAND_NO_MULTI, .serve = interactive_begin,
     COMMAND_HELP("transactions", "[READONLY] [COST cost]", "Open an interactive transaction")},
    {COMMAND_NAME("commit"), 1, .flags = COMMAND_NO_MULTI | COMMAND_ENDS_BEGIN,
     .serve = interactive_commit,
     COMMAND_HELP("transactions", "", "Commit the interactive transaction")},
    {COMMAND_NAME("rollback"), -1, .flags = COMMAND_NO_MULTI | COMMAND_ENDS_BEGIN,
     .serve = interactive_rollback, .subcommands = COMMAND_LIST(rollback_subcommands),
     COMMAND_HELP("transactions", "", "Give up the interactive transaction")},
    {COMMAND_NAME("enlist"), 2, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN,
     .serve = enlist_command_run,
     COMMAND_HELP("transactions", "database", "Give the id under which to prepare a branch there")},
    {COMMAND_NAME("savepoint"), 2, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN,
     .serve = savepoint_set, COMMAND_HELP("transactions", "name", "Mark a point to roll back to")},
    {COMMAND_NAME("lock"), -3, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN, .keys = {1, 1, 1},
     .serve = lock_commands_lock,
     COMMAND_HELP("transactions", "key IS|IX|S|SIX|X [NOWAIT]",
                  "Lock a key, or a prefix that ends in a colon")},
    {COMMAND_NAME("unlock"), 2, .flags = COMMAND_NO_MULTI | COMMAND_IN_BEGIN, .keys = {1, 1, 1},
     .serve = lock_commands_unlock,
     COMMAND_HELP("transactions", "key", "Give up a lock early, and take no more")},
    {COMMAND_NAME("detect"), 1, .flags = COMMAND_NO_MULTI, .serve = lock_commands_detect,
     COMMAND_HELP("server", "", "Look for deadlocks now, and count the remedies")},

    {COMMAND_NAME("ping"), -1, .serve = connection_ping,
     COMMAND_HELP("connection", "[message]", "Answer PONG, or the message")},
    {COMMAND_NAME("echo"), 2, .serve = connection_echo,
     COMMAND_HELP("connection", "message", "Answer with the message")},
    {COMMAND_NAME("hello"), -1, .flags = COMMAND_NO_AUTH | COMMAND_NO_MULTI,
     .serve = connection_hello,
     COMMAND_HELP("connection", "[2|3 [AUTH user password] [SETNAME name]]",
                  "Choose the protocol, and describe the server")},
    {COMMAND_NAME("auth"), -2, .flags = COMMAND_NO_AUTH | COMMAND_NO_MULTI,
     .serve = connection_auth,
     COMMAND_HELP("connection", "[user] password", "Give the cluster's password")},
    {COMMAND_NAME("select"), 2, .serve = connection_select,
     COMMAND_HELP("connection", "0", "Choose the only database")},
    {COMMAND_NAME("reset"), 1, .flags = COMMAND_NO_AUTH | COMMAND_NOT_QUEUED | COMMAND_ENDS_BEGIN,
     .serve = connection_reset, COMMAND_HELP("connection", "", "Make the connection as new")},
    {COMMAND_NAME("quit"), -1, .flags = COMMAND_NO_AUTH | COMMAND_NOT_QUEUED | COMMAND_ENDS_BEGIN,
     .serve = connection_quit, COMMAND_HELP("connection", "", "Close the connection")},
    {COMMAND_NAME("client"), -2, .subcommands = COMMAND_LIST(client_subcommands),
     COMMAND_HELP("connection", "", "Inspect connections")},

    {COMMAND_NAME("locate"), -2, .keys = {1, 1, 1}, .serve = info_locate,
     COMMAND_HELP("server", "key [ALL]", "Name a key's primary, or all its in-sync copies")},
    {COMMAND_NAME("info"), -1, .serve = info_report,
     COMMAND_HELP("server", "[section ...]", "Describe this node and its view of the cluster")},
    {COMMAND_NAME("backup"), -2, .subcommands = COMMAND_LIST(backup_subcommands),
     COMMAND_HELP("server", "", "Serve 'troth backup'")},
    {COMMAND_NAME("import"), -2, .subcommands = COMMAND_LIST(import_subcommands),
     COMMAND_HELP("server", "", "Serve 'troth restore'")},
    {COMMAND_NAME("config"), -2, .subcommands = COMMAND_LIST(config_subcommands),
     COMMAND_HELP("server", "", "Read settings")},
    {COMMAND_NAME("command"), -1, .serve = command_info_describe,
     .subcommands = COMMAND_LIST(command_subcommands),
     COMMAND_HELP("server", "", "Describe the commands")},
};

size_t command_table_count(void)
{
    return data_commands_list().count + COUNT_OF(session_commands);
}

const struct command *command_table_at(size_t index)
{
    assert(index < command_table_count());
    struct command_list data = data_commands_list();
    return index < data.count ? &data.items[index] : &session_commands[index - data.count];
}

const struct command *command_table_find(struct slice name)
{
    const struct command *command = data_commands_find(name);
    return command ? command
                   : command_find((struct command_list)COMMAND_LIST(session_commands), name);
}

const struct command *command_table_resolve(struct arguments arguments)
{
    const struct command *command = command_table_find(arguments.items[0]);
    if (command && command->subcommands.count && arguments.count > 1)
        return command_find_subcommand(command, arguments.items[1]);
    return command;
}
