#include "node/client/client_commands.h"

#include <inttypes.h>

#include "common/protocol/limits.h"
#include "node/client/session.h"

/* A label becomes one field of a line of CLIENT LIST. */
static bool check_label(const char *what, struct slice label, struct reply *errors)
{
    if (label.size > LIMIT_KEY_BYTES)
        return reply_limit(errors, LIMIT_LABEL);
    for (size_t i = 0; i < label.size; i++) {
        if (label.data[i] <= ' ' || label.data[i] > '~') {
            return reply_error(
                errors, "ERR %s cannot contain spaces, newlines or special characters.", what);
        }
    }
    return true;
}

static void replace(struct buffer *label, struct slice text)
{
    label->size = 0;
    buffer_append_slice(label, text);
}

bool client_commands_check_name(struct slice name, struct reply *errors)
{
    return check_label("Client names", name, errors);
}

void client_commands_rename(struct client_identity *identity, struct slice name)
{
    replace(&identity->name, name);
}

void client_commands_id(struct session *session, struct arguments arguments)
{
    (void)arguments;
    reply_integer(&session->reply, (int64_t)session->identity.id);
}

void client_commands_set_name(struct session *session, struct arguments arguments)
{
    if (client_commands_check_name(arguments.items[2], &session->reply)) {
        client_commands_rename(&session->identity, arguments.items[2]);
        reply_ok(&session->reply);
    }
}

void client_commands_get_name(struct session *session, struct arguments arguments)
{
    (void)arguments;
    if (session->identity.name.size)
        reply_string(&session->reply, buffer_slice(&session->identity.name));
    else
        reply_null(&session->reply);
}

void client_commands_set_info(struct session *session, struct arguments arguments)
{
    struct client_identity *identity = &session->identity;
    struct slice option = arguments.items[2];
    bool is_name = arguments_match(option, SLICE("lib-name"));
    if (!is_name && !arguments_match(option, SLICE("lib-ver"))) {
        reply_error(&session->reply, "ERR Unrecognized option '%.*s'", reply_echoed_size(option),
                    option.data);
    } else if (check_label(is_name ? "lib-name" : "lib-ver", arguments.items[3], &session->reply)) {
        replace(is_name ? &identity->library_name : &identity->library_version, arguments.items[3]);
        reply_ok(&session->reply);
    }
}

static void put_label(struct buffer *line, const char *field, const struct buffer *label)
{
    buffer_printf(line, " %s=", field);
    buffer_append_slice(line, buffer_slice(label));
}

static const char *transaction_state(const struct session *session)
{
    if (multi_is_open(&session->multi))
        return "multi";
    if (session->interactive.phase == INTERACTIVE_ABORTED)
        return "aborted";
    return interactive_is_open(&session->interactive) ? "begin" : "none";
}

/* Clients such as redis-py fail on a line that lacks one of Redis's numeric fields. */
static void describe(const struct session *session, struct buffer *line)
{
    const struct client_identity *identity = &session->identity;
    const struct buffer *input = &session->input;
    const struct multi *multi = &session->multi;
    micros now = session_now(session).steady;
    size_t output = session->reply.bytes.capacity;

    buffer_printf(line, "id=%" PRIu64, identity->id);
    put_label(line, "name", &identity->name);
    buffer_printf(line, " age=%" PRIu64 " idle=%" PRIu64 " flags=%s db=0 sub=0 psub=0 multi=%d",
                  (now - identity->opened_at) / SECOND, (now - session->active_at) / SECOND,
                  session->state == SESSION_WAITING ? "b"
                  : multi_is_open(multi)            ? "x"
                                                    : "N",
                  multi_is_open(multi) ? (int)multi->usage.commands : -1);
    buffer_printf(line, " qbuf=%zu qbuf-free=%zu argv-mem=0 obl=%zu oll=0 omem=%zu tot-mem=%zu",
                  input->size - session->consumed, input->capacity - input->size,
                  session->reply.bytes.size, output,
                  sizeof *session + input->capacity + output + multi->program.capacity);
    buffer_printf(line, " cmd=%s user=default resp=%d txn=%s",
                  identity->last_command ? identity->last_command->name.data : "NULL",
                  session->reply.resp3 ? 3 : 2, transaction_state(session));
    put_label(line, "lib-name", &identity->library_name);
    put_label(line, "lib-ver", &identity->library_version);
    buffer_append_slice(line, SLICE("\n"));
}

void client_commands_info(struct session *session, struct arguments arguments)
{
    (void)arguments;
    struct buffer line = {0};
    describe(session, &line);
    reply_text(&session->reply, buffer_slice(&line));
    buffer_free(&line);
}

void client_commands_list(struct session *session, struct arguments arguments)
{
    if (arguments.count > 2) {
        reply_unsupported(&session->reply, "CLIENT LIST", arguments.items[2]);
        return;
    }
    struct buffer lines = {0};
    LIST_EACH(other, &session->clients->sessions, struct session, in_sessions)
        describe(other, &lines);
    reply_text(&session->reply, buffer_slice(&lines));
    buffer_free(&lines);
}

void client_commands_free(struct client_identity *identity)
{
    buffer_free(&identity->name);
    buffer_free(&identity->library_name);
    buffer_free(&identity->library_version);
}
