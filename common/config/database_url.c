#include "common/config/database_url.h"

#include <ctype.h>

#include "common/config/units.h"
#include "common/util/buffer.h"
#include "common/util/memory.h"

#define ESCAPES "in a user or password, write @ / ? % # ; as %40 %2F %3F %25 %23 %3B"

static const struct {
    const char *name;
    enum database_kind kind;
} schemes[] = {
    {"postgresql", DATABASE_POSTGRESQL},
    {"postgres", DATABASE_POSTGRESQL},
    {"mariadb", DATABASE_MARIADB},
    {"mysql", DATABASE_MARIADB},
};

static const char *const mariadb_options[] = {"socket", "ssl-ca", "ssl-cert", "ssl-key"};

struct parser {
    struct database_url *url;
    struct arena *arena;
    bool bad_escape;
};

static bool holds(struct slice text, char mark)
{
    return text.size && memchr(text.data, mark, text.size);
}

/* Returns what precedes the first `mark`, or everything, and leaves what follows. */
static struct slice take_until(struct slice *rest, char mark)
{
    struct slice taken = {rest->data, 0};
    while (taken.size < rest->size && rest->data[taken.size] != mark)
        taken.size++;
    *rest = slice_skip(*rest, taken.size + (taken.size < rest->size));
    return taken;
}

/* The byte of the escape at the front of `text`, or 0 if that is malformed. */
static char unescape(struct slice text)
{
    if (text.size < 3 || !isxdigit((unsigned char)text.data[1]) ||
        !isxdigit((unsigned char)text.data[2]))
        return 0;
    return (char)strtoul((char[]){text.data[1], text.data[2], '\0'}, NULL, 16);
}

/* NULL if it is empty. */
static const char *decode(struct parser *parser, struct slice text)
{
    if (text.size == 0)
        return NULL;
    char *plain = arena_alloc(parser->arena, text.size + 1);
    for (size_t in = 0, out = 0; in < text.size; out++) {
        bool escaped = text.data[in] == '%';
        plain[out] = text.data[in];
        if (escaped)
            plain[out] = unescape(slice_skip(text, in));
        parser->bad_escape |= plain[out] == '\0';
        in += escaped ? 3 : 1;
    }
    return plain;
}

static bool parse_scheme(struct database_url *url, struct slice *rest, struct error *error)
{
    struct slice scheme = take_until(rest, ':');
    for (size_t i = 0; i < COUNT_OF(schemes); i++) {
        if (units_is_word(scheme, schemes[i].name) && slice_starts_with(*rest, SLICE("//"))) {
            url->kind = schemes[i].kind;
            *rest = slice_skip(*rest, 2);
            return true;
        }
    }
    return error_set(error, "it must start with postgresql:// or mariadb://");
}

/* Appends the two parts of [host][:port]. */
static bool split_host(struct slice rest, struct buffer *hosts, struct buffer *ports)
{
    bool bracketed = slice_starts_with(rest, SLICE("[")) && holds(rest, ']');
    struct slice host = bracketed ? slice_skip(take_until(&rest, ']'), 1) : take_until(&rest, ':');
    if (bracketed && slice_starts_with(rest, SLICE(":")))
        rest = slice_skip(rest, 1);
    buffer_append_slice(hosts, host);
    buffer_append_slice(ports, rest);
    uint64_t port = 0;
    return !rest.size || (units_number(rest, &port) && port > 0 && port <= UINT16_MAX);
}

static bool parse_hosts(struct parser *parser, struct slice rest, struct error *error)
{
    struct database_url *url = parser->url;
    struct buffer hosts = {0};
    struct buffer ports = {0};
    size_t commas = 0;
    bool valid = true;
    for (; url->kind == DATABASE_POSTGRESQL && holds(rest, ','); commas++) {
        valid &= split_host(take_until(&rest, ','), &hosts, &ports);
        buffer_append_slice(&hosts, SLICE(","));
        buffer_append_slice(&ports, SLICE(","));
    }
    /* If only the last host has a port, that is the port of all. */
    if (ports.size == commas)
        ports.size = 0;
    valid &= split_host(rest, &hosts, &ports);
    url->host = decode(parser, buffer_slice(&hosts));
    url->port = decode(parser, buffer_slice(&ports));
    buffer_free(&hosts);
    buffer_free(&ports);
    if (!valid && holds(rest, ','))
        return error_set(error, "only postgresql:// takes several hosts; %s", ESCAPES);
    return valid || error_set(error, "its port is not a number from 1 to 65535; %s", ESCAPES);
}

static bool parse_authority(struct parser *parser, struct slice rest, struct error *error)
{
    struct database_url *url = parser->url;
    if (holds(rest, '@')) {
        struct slice credentials = take_until(&rest, '@');
        url->user = decode(parser, take_until(&credentials, ':'));
        url->password = decode(parser, credentials);
    }
    if (holds(rest, '@'))
        return error_set(error, "it has more than one @; %s", ESCAPES);

    return parse_hosts(parser, rest, error);
}

/* Any option passes for PostgreSQL, since libpq checks its own. */
static bool is_known_option(enum database_kind kind, const char *name)
{
    for (size_t i = 0; i < COUNT_OF(mariadb_options); i++) {
        if (strcmp(name, mariadb_options[i]) == 0)
            return true;
    }
    return kind == DATABASE_POSTGRESQL;
}

static bool parse_option(struct parser *parser, struct slice text, struct error *error)
{
    struct database_url *url = parser->url;
    const char *name = decode(parser, take_until(&text, '='));
    const char *value = decode(parser, text);
    if (!name || !value)
        return error_set(error, "each option after its ? must be name=value");
    if (strcmp(name, "password") == 0)
        return error_set(error, "give the password as user:password@, or in password-file");
    if (!is_known_option(url->kind, name))
        return error_set(error,
                         "the options of mariadb:// are socket, ssl-ca, ssl-cert and ssl-key");
    if (url->option_count == DATABASE_URL_MAX_OPTIONS)
        return error_set(error, "it has more than %d options", DATABASE_URL_MAX_OPTIONS);
    url->options[url->option_count++] = (struct database_option){name, value};
    return true;
}

bool database_url_parse(struct database_url *url, struct slice text, struct arena *arena,
                        struct error *error)
{
    *url = (struct database_url){0};
    struct parser parser = {url, arena, false};
    if (!parse_scheme(url, &text, error))
        return false;
    struct slice path = take_until(&text, '?');
    struct slice authority = take_until(&path, '/');
    if (holds(path, '@') || holds(text, '@'))
        return error_set(error, "it has an @ after a / or a ?; %s", ESCAPES);
    if (!parse_authority(&parser, authority, error))
        return false;
    while (text.size) {
        if (!parse_option(&parser, take_until(&text, '&'), error))
            return false;
    }
    url->database = decode(&parser, path);
    if (parser.bad_escape)
        return error_set(error, "it has a %% that is not an escape; %s", ESCAPES);
    return url->database || error_set(error, "it names no database, as in …:5432/orders");
}

const char *database_url_option(const struct database_url *url, const char *name)
{
    for (size_t i = 0; i < url->option_count; i++) {
        if (strcmp(url->options[i].name, name) == 0)
            return url->options[i].value;
    }
    return NULL;
}
