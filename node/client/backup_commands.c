#include "node/client/backup_commands.h"

#include "common/backup/item.h"
#include "node/backup/backup.h"
#include "node/backup/import.h"
#include "node/client/session.h"

/* False if the answer is an error, which is then written. */
static bool take_answer(struct session *session, const struct txn_answer *answer)
{
    if (answer->failed)
        session_describe_failure(&session->reply, answer);
    else if (answer->refused)
        reply_error(&session->reply, "ERR %.*s", (int)answer->why.size, answer->why.data);
    session_end_wait(session);
    return !answer->failed && !answer->refused;
}

/* Lists this cluster's sinks, so that `troth restore` can warn of those in the backup that are
 * missing here. */
static void reply_sinks(struct session *session)
{
    const struct settings *settings = session->clients->settings;
    reply_array(&session->reply, 2 * settings->sink_count);
    for (size_t i = 0; i < settings->sink_count; i++) {
        reply_string(&session->reply, slice_of(settings->sinks[i].name));
        reply_string(&session->reply, settings->sinks[i].stream);
    }
}

static void on_answer(void *context, const struct txn_answer *answer)
{
    struct session *session = context;
    command_serve *asked = session->identity.last_command->serve;
    if (!take_answer(session, answer))
        return;
    if (asked == backup_commands_read)
        reply_string(&session->reply, answer->reply);
    else if (asked == backup_commands_begin_import)
        reply_sinks(session);
    else
        reply_ok(&session->reply);
}

/* These write the error if they return false. */

static bool is_outside_begin(struct session *session)
{
    if (!interactive_is_open(&session->interactive))
        return true;
    size_t mark = session->reply.bytes.size;
    reply_error(&session->reply, "ERR Command not allowed inside a transaction");
    interactive_refuse(session, mark);
    return false;
}

static bool may_begin(struct session *session, struct slice version)
{
    int64_t number;
    return is_outside_begin(session) &&
           ((arguments_parse_integer(version, &number) && number == ITEM_VERSION) ||
            reply_error(&session->reply, "ERR this troth knows backup format version %d, not %s",
                        ITEM_VERSION, slice_quote(version).text));
}

static bool may_go_on(struct session *session, const void *begun, const char *command)
{
    return is_outside_begin(session) &&
           (begun || reply_error(&session->reply, "ERR %s BEGIN must come first", command));
}

static bool is_size_of_a_piece(struct session *session, int64_t bytes)
{
    return (bytes > 0 && (uint64_t)bytes <= ITEM_PIECE_BYTES) ||
           reply_error(&session->reply, "LIMIT a piece of a backup has 1 to %zu bytes",
                       ITEM_PIECE_BYTES);
}

void backup_commands_begin_backup(struct session *session, struct arguments arguments)
{
    if (!may_begin(session, arguments.items[2]))
        return;
    backup_commands_drop(session);
    session_begin_wait(session);
    session->backups.backup = backup_begin(session->clients->node.backups, on_answer, session);
}

void backup_commands_read(struct session *session, struct arguments arguments)
{
    int64_t bytes;
    if (!may_go_on(session, session->backups.backup, "BACKUP"))
        return;
    if (!arguments_parse_integer(arguments.items[2], &bytes)) {
        reply_not_an_integer(&session->reply);
    } else if (is_size_of_a_piece(session, bytes)) {
        session_begin_wait(session);
        backup_read(session->backups.backup, (size_t)bytes);
    }
}

void backup_commands_begin_import(struct session *session, struct arguments arguments)
{
    if (!may_begin(session, arguments.items[2]))
        return;
    backup_commands_drop(session);
    session_begin_wait(session);
    session->backups.import = import_begin(session->clients->node.backups, on_answer, session);
}

void backup_commands_add(struct session *session, struct arguments arguments)
{
    if (!may_go_on(session, session->backups.import, "IMPORT"))
        return;
    if (!is_size_of_a_piece(session, (int64_t)arguments.items[2].size)) {
        backup_commands_drop(session); /* later pieces would be useless without this one */
        return;
    }
    session_begin_wait(session);
    import_add(session->backups.import, arguments.items[2]);
}

void backup_commands_end_import(struct session *session, struct arguments arguments)
{
    (void)arguments;
    if (!may_go_on(session, session->backups.import, "IMPORT"))
        return;
    session_begin_wait(session);
    import_end(session->backups.import);
}

void backup_commands_drop(struct session *session)
{
    if (session->backups.backup)
        backup_release(session->backups.backup);
    if (session->backups.import)
        import_release(session->backups.import);
    session->backups = (struct backup_session){0};
}
