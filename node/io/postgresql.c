/* PostgreSQL, through libpq. */
#include <errno.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdio.h>

#include "common/util/memory.h"
#include "node/io/driver.h"

/* Finds out whether the server is unusable. A standby lists no prepared branches, which would look
 * as if all of them were finished. */
#define CHECK_SERVER                                                                               \
    "SELECT pg_is_in_recovery(), current_setting('max_prepared_transactions') = '0'"

/* pg_prepared_xacts has the branches of every database on the server, but a connection can finish
 * only those of its own database. */
#define LIST                                                                                       \
    "SELECT gid, owner = current_user OR current_setting('is_superuser') = 'on' "                  \
    "FROM pg_catalog.pg_prepared_xacts WHERE database = current_database()"

static bool fail(struct driver_conn *driver)
{
    return error_set(&driver->error, "%s", PQerrorMessage(driver->handle));
}

/* Waits with a timeout, because PQexec would wait for ever for a server that hangs. */
static bool await_result(struct driver_conn *driver)
{
    while (PQisBusy(driver->handle)) {
        struct pollfd socket = {PQsocket(driver->handle), POLLIN, 0};
        int ready = poll(&socket, 1, (int)(driver->timeout / MILLISECOND));
        if (ready == 0)
            return error_set(&driver->error, "no answer for %u s", driver_timeout_seconds(driver));
        if (ready < 0 && errno != EINTR)
            return error_set(&driver->error, "cannot wait for it: the system is out of memory");
        if (!PQconsumeInput(driver->handle))
            return fail(driver);
    }
    return true;
}

/* The statement's result, which may be an error; or NULL if the connection is broken. */
static PGresult *execute(struct driver_conn *driver, const char *statement)
{
    if (!PQsendQuery(driver->handle, statement)) {
        fail(driver);
        return NULL;
    }
    PGresult *last = NULL;
    while (await_result(driver)) {
        PGresult *result = PQgetResult(driver->handle);
        if (!result) {
            fail(driver);
            return last;
        }
        PQclear(last);
        last = result;
    }
    PQclear(last);
    return NULL;
}

/* Rows of two columns, or NULL. */
static PGresult *select_pairs(struct driver_conn *driver, const char *statement)
{
    PGresult *rows = execute(driver, statement);
    if (PQresultStatus(rows) == PGRES_TUPLES_OK && PQnfields(rows) == 2)
        return rows;
    PQclear(rows);
    return NULL;
}

static bool is_true(const PGresult *rows, int row, int column)
{
    return row < PQntuples(rows) && PQgetvalue(rows, row, column)[0] == 't';
}

static bool check_server(struct driver_conn *driver)
{
    PGresult *rows = select_pairs(driver, CHECK_SERVER);
    bool usable = rows != NULL;
    if (usable && is_true(rows, 0, 0))
        usable = error_set(&driver->error, "the server is a standby; name the primary");
    else if (usable && is_true(rows, 0, 1))
        usable = error_set(&driver->error,
                           "max_prepared_transactions is 0, which turns PREPARE TRANSACTION off; "
                           "raise it in postgresql.conf and restart the server");
    PQclear(rows);
    return usable;
}

static void ignore_notice(void *context, const char *message)
{
    (void)context;
    (void)message;
}

static bool open_connection(struct driver_conn *driver)
{
    const struct database_url *url = driver->url;
    char port[8];
    char seconds[16];
    snprintf(port, sizeof port, "%u", (unsigned)url->port);
    snprintf(seconds, sizeof seconds, "%u", driver_timeout_seconds(driver));
    const struct database_option basics[] = {
        {"host", url->host},
        {"port", url->port ? port : NULL},
        {"user", url->user},
        {"password", url->password},
        {"dbname", url->database},
        {"connect_timeout", seconds},
        {"fallback_application_name", "troth"},
    };

    const char *names[COUNT_OF(basics) + DATABASE_URL_MAX_OPTIONS + 1] = {0};
    const char *values[COUNT_OF(names)] = {0};
    for (size_t i = 0; i < COUNT_OF(basics) + url->option_count; i++) {
        struct database_option option =
            i < COUNT_OF(basics) ? basics[i] : url->options[i - COUNT_OF(basics)];
        names[i] = option.name;
        values[i] = option.value;
    }
    driver->handle = PQconnectdbParams(names, values, 0);
    if (PQstatus(driver->handle) != CONNECTION_OK)
        return fail(driver);
    PQsetNoticeProcessor(driver->handle, ignore_notice, NULL);
    return check_server(driver);
}

static void close_connection(struct driver_conn *driver)
{
    PQfinish(driver->handle);
}

static enum driver_outcome finish(struct driver_conn *driver, const struct xa_action *action)
{
    char statement[sizeof action->id.text + 32];
    snprintf(statement, sizeof statement, "%s PREPARED '%s'",
             action->commit ? "COMMIT" : "ROLLBACK", action->id.text);
    PGresult *result = execute(driver, statement);
    if (!result)
        return DRIVER_BROKEN;
    bool done = PQresultStatus(result) == PGRES_COMMAND_OK;
    PQclear(result);
    return done ? DRIVER_DONE : DRIVER_REFUSED;
}

static bool list(struct driver_conn *driver, struct driver_report *report)
{
    PGresult *rows = select_pairs(driver, LIST);
    if (!rows)
        return false;
    for (int row = 0; row < PQntuples(rows); row++)
        driver_add_prepared_xid(report, slice_of(PQgetvalue(rows, row, 0)),
                                is_true(rows, row, 1)
                                    ? NULL
                                    : "another user prepared it, and troth's user is no superuser");
    PQclear(rows);
    return true;
}

const struct driver_kind postgresql_driver = {
    .connect = open_connection, .close = close_connection, .finish = finish, .list = list};
