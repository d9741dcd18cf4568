/* Where an outside database is: scheme://[user[:password]@][host][:port]/database[?name=value&…]
 * For PostgreSQL there may be several of [host][:port], with commas between them. */
#pragma once

#include "common/util/arena.h"
#include "common/util/error.h"

#define DATABASE_URL_MAX_OPTIONS 16

enum database_kind {
    DATABASE_POSTGRESQL,
    DATABASE_MARIADB,
};

struct database_option {
    const char *name;
    const char *value;
};

/* With its %XX escapes undone. What was not given is NULL. */
struct database_url {
    enum database_kind kind;
    const char *user;
    const char *password;
    const char *host; /* several have commas between them, as libpq takes them */
    const char *port; /* likewise: one for all hosts, or one for each, which may be empty */
    const char *database;
    struct database_option options[DATABASE_URL_MAX_OPTIONS];
    size_t option_count;
};

/* The strings live in `arena`. An error never quotes the URL, because after a typing mistake any
 * part of it could be the password. For the same reason the client libraries are never given the
 * URL to parse. */
bool database_url_parse(struct database_url *url, struct slice text, struct arena *arena,
                        struct error *error);

/* The value of an option, or NULL. */
const char *database_url_option(const struct database_url *url, const char *name);
