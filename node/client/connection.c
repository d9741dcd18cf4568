#include "node/client/connection.h"

#include "common/util/secret.h"
#include "node/client/session.h"

#define ONLY_USER SLICE("default")

/* The options of HELLO, each NULL if it was not given. */
struct hello_options {
    const struct slice *credentials; /* a user and a password */
    const struct slice *name;
};

void connection_ping(struct session *session, struct arguments arguments)
{
    if (arguments.count == 1)
        reply_status(&session->reply, SLICE("PONG"));
    else if (arguments.count == 2)
        reply_string(&session->reply, arguments.items[1]);
    else
        reply_wrong_arity(&session->reply, "ping");
}

void connection_echo(struct session *session, struct arguments arguments)
{
    reply_string(&session->reply, arguments.items[1]);
}

static bool authenticate(struct session *session, struct slice user, struct slice password)
{
    struct slice secret = session->clients->settings->password;
    if (!slice_equal(user, ONLY_USER) || (secret.size && !secret_equal(password, secret))) {
        const struct node_io *io = &session->clients->node.runtime->io;
        if (io->client_refused)
            io->client_refused(io->context, session->client);
        return reply_error(&session->reply,
                           "WRONGPASS invalid username-password pair or user is disabled.");
    }
    session->authenticated = true;
    preauth_review(session);
    return true;
}

void connection_auth(struct session *session, struct arguments arguments)
{
    if (arguments.count > 3) {
        reply_syntax_error(&session->reply);
    } else if (arguments.count == 2 && session->clients->settings->password.size == 0) {
        reply_error(&session->reply,
                    "ERR AUTH <password> called without any password configured for the default "
                    "user. Are you sure your configuration is correct?");
    } else if (authenticate(session, arguments.count == 3 ? arguments.items[1] : ONLY_USER,
                            arguments.items[arguments.count - 1])) {
        reply_ok(&session->reply);
    }
}

static bool parse_protocol(struct slice text, bool *resp3, struct reply *errors)
{
    int64_t version;
    if (!arguments_parse_integer(text, &version))
        return reply_error(errors, "ERR Protocol version is not an integer or out of range");
    *resp3 = version == 3;
    return version == 2 || version == 3 ||
           reply_error(errors, "NOPROTO unsupported protocol version");
}

static bool parse_hello(struct arguments arguments, struct hello_options *hello,
                        struct reply *errors)
{
    for (size_t i = 2; i < arguments.count; i++) {
        struct slice option = arguments.items[i];
        size_t left = arguments.count - i - 1;
        if (arguments_match(option, SLICE("auth")) && left >= 2) {
            hello->credentials = &arguments.items[i + 1];
            i += 2;
        } else if (arguments_match(option, SLICE("setname")) && left >= 1) {
            hello->name = &arguments.items[++i];
            if (!client_commands_check_name(*hello->name, errors))
                return false;
        } else {
            return reply_error(errors, "ERR Syntax error in HELLO option '%.*s'",
                               reply_echoed_size(option), option.data);
        }
    }
    return true;
}

static void describe_server(struct session *session)
{
    struct reply *reply = &session->reply;
    reply_map(reply, 7);
    reply_field(reply, "server", "redis");
    reply_field(reply, "version", SESSION_REDIS_VERSION);
    reply_string(reply, SLICE("proto"));
    reply_integer(reply, reply->resp3 ? 3 : 2);
    reply_string(reply, SLICE("id"));
    reply_integer(reply, (int64_t)session->identity.id);
    reply_field(reply, "mode", "standalone");
    reply_field(reply, "role", "master");
    reply_string(reply, SLICE("modules"));
    reply_array(reply, 0);
}

void connection_hello(struct session *session, struct arguments arguments)
{
    struct reply *reply = &session->reply;
    bool resp3 = reply->resp3;
    struct hello_options hello = {0};
    if (arguments.count > 1 && !parse_protocol(arguments.items[1], &resp3, reply))
        return;
    if (!parse_hello(arguments, &hello, reply))
        return;
    const struct slice *credentials = hello.credentials;
    if (credentials && !authenticate(session, credentials[0], credentials[1]))
        return;
    if (!session->authenticated) {
        reply_error(reply, "NOAUTH HELLO must be called with the client already authenticated, "
                           "otherwise the HELLO AUTH <user> <pass> option can be used to "
                           "authenticate the client and select the RESP protocol version at the "
                           "same time");
        return;
    }
    if (hello.name)
        client_commands_rename(&session->identity, *hello.name);
    reply->resp3 = resp3;
    describe_server(session);
}

void connection_select(struct session *session, struct arguments arguments)
{
    int64_t index;
    if (!arguments_parse_integer(arguments.items[1], &index))
        reply_not_an_integer(&session->reply);
    else if (index != 0)
        reply_error(&session->reply, "ERR DB index is out of range");
    else
        reply_ok(&session->reply);
}

void connection_reset(struct session *session, struct arguments arguments)
{
    (void)arguments;
    interactive_end(session);
    session->interactive.age = 0;
    backup_commands_drop(session);
    multi_reset(&session->multi);
    client_commands_rename(&session->identity, SLICE(""));
    session->authenticated = session->clients->settings->password.size == 0;
    preauth_review(session);
    session->reply.resp3 = false;
    reply_status(&session->reply, SLICE("RESET"));
}

void connection_quit(struct session *session, struct arguments arguments)
{
    (void)arguments;
    reply_ok(&session->reply);
    session_close(session);
}
