/* MariaDB, through Connector/C. */
#include <errmsg.h>
#include <fcntl.h>
#include <mysql.h>
#include <mysqld_error.h>
#include <stdio.h>
#include <unistd.h>

#include "common/net/loop.h"
#include "common/util/memory.h"
#include "node/io/driver.h"
#include "node/io/mariadb_version.h"
#include "node/io/mariadb_xa_race.h"

/* The longest wait for closing connections to hand over their branches (mariadb_xa_race.h). */
#define MAX_HANDOVER_WAIT (512 * MILLISECOND)

/* The fixed wait that is used instead, if troth's user is not allowed to see InnoDB's status. */
#define FIXED_HANDOVER_WAIT (50 * MILLISECOND)

struct mariadb_handle {
    MYSQL *client;
    struct mariadb_xa_race race;
};

/* The columns of XA RECOVER. */
enum {
    FORMAT,
    GLOBAL_LENGTH,
    QUALIFIER_LENGTH,
    DATA,
    COLUMNS,
};

static MYSQL *client_of(const struct driver_conn *driver)
{
    return ((struct mariadb_handle *)driver->handle)->client;
}

static struct mariadb_xa_race *race_of(const struct driver_conn *driver)
{
    return &((struct mariadb_handle *)driver->handle)->race;
}

static void set_up(void)
{
    mysql_library_init(0, NULL, NULL);
}

static bool fail(struct driver_conn *driver)
{
    return error_set(&driver->error, "%s", mysql_error(client_of(driver)));
}

/* NULL after an error. */
static MYSQL_RES *fetch(struct driver_conn *driver, const char *statement)
{
    MYSQL *client = client_of(driver);
    return mysql_query(client, statement) == 0 ? mysql_store_result(client) : NULL;
}

/* The first cell, which lasts as long as `rows`; empty if there is none. */
static struct slice first_cell(MYSQL_RES *rows)
{
    MYSQL_ROW row = mysql_fetch_row(rows);
    return row && row[0] ? slice_of(row[0]) : SLICE("");
}

/* It asks, because a proxy may greet with a version of its own. */
static bool check_version(struct driver_conn *driver)
{
    MYSQL_RES *rows = fetch(driver, "SELECT VERSION()");
    if (!rows)
        return fail(driver);
    bool usable = mariadb_version_check(first_cell(rows), &driver->error);
    mysql_free_result(rows);
    return usable;
}

static void set_options(struct driver_conn *driver)
{
    MYSQL *connection = client_of(driver);
    unsigned seconds = driver_timeout_seconds(driver);
    mysql_options(connection, MYSQL_OPT_CONNECT_TIMEOUT, &seconds);
    mysql_options(connection, MYSQL_OPT_READ_TIMEOUT, &seconds);
    mysql_options(connection, MYSQL_OPT_WRITE_TIMEOUT, &seconds);
    mysql_options(connection, MYSQL_OPT_LOCAL_INFILE, &(unsigned){0});

    const struct database_url *url = driver->url;
    const char *authority = database_url_option(url, "ssl-ca");
    const char *certificate = database_url_option(url, "ssl-cert");
    if (authority || certificate) {
        mysql_ssl_set(connection, database_url_option(url, "ssl-key"), certificate, authority, NULL,
                      NULL);
        mysql_options(connection, MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &(my_bool){1});
    }
    /* The library takes "localhost" to mean its default socket, whatever the port. */
    if (url->host && !database_url_option(url, "socket"))
        mysql_options(connection, MYSQL_OPT_PROTOCOL, &(unsigned){MYSQL_PROTOCOL_TCP});
}

static bool open_connection(struct driver_conn *driver)
{
    const struct database_url *url = driver->url;
    MYSQL *client = mysql_init(NULL);
    if (!client)
        return error_set(&driver->error, "the system is out of memory");
    struct mariadb_handle *handle = memory_alloc(sizeof *handle);
    *handle = (struct mariadb_handle){.client = client};
    driver->handle = handle;
    set_options(driver);
    unsigned port = url->port ? (unsigned)strtoul(url->port, NULL, 10) : 0;
    if (!mysql_real_connect(client, url->host, url->user, url->password, url->database, port,
                            database_url_option(url, "socket"), 0))
        return fail(driver);
    fcntl(mysql_get_socket(client), F_SETFD, FD_CLOEXEC);

    /* Without autocommit, the server takes an XA COMMIT for part of a transaction. */
    return mysql_autocommit(client, 1) == 0 ? check_version(driver) : fail(driver);
}

static void close_connection(struct driver_conn *driver)
{
    mysql_close(client_of(driver));
    mariadb_xa_race_free(race_of(driver));
    free(driver->handle);
}

/* Fetches InnoDB's status and passes it to `step`, whose result goes to `waits`. */
static bool poll_status(struct driver_conn *driver,
                        bool (*step)(struct mariadb_xa_race *, struct slice), bool *waits)
{
    MYSQL_RES *rows = fetch(driver, "SHOW ENGINE INNODB STATUS");
    if (!rows)
        return fail(driver);
    MYSQL_ROW row = mysql_fetch_row(rows);
    unsigned last = mysql_num_fields(rows) - 1;
    *waits =
        row && step(race_of(driver), (struct slice){row[last], mysql_fetch_lengths(rows)[last]});
    mysql_free_result(rows);
    return true;
}

static bool await_handovers(struct driver_conn *driver)
{
    bool waits = false;
    if (!poll_status(driver, mariadb_xa_race_begin_wait, &waits)) {
        bool denied = mysql_errno(client_of(driver)) == ER_SPECIFIC_ACCESS_DENIED_ERROR;
        if (denied)
            usleep(FIXED_HANDOVER_WAIT);
        return denied;
    }
    for (micros pause = MILLISECOND / 2; waits && 2 * pause <= MAX_HANDOVER_WAIT; pause *= 2) {
        usleep((useconds_t)pause);
        if (!poll_status(driver, mariadb_xa_race_continue_wait, &waits))
            return false;
    }
    mariadb_xa_race_end_wait(race_of(driver));
    return true;
}

static enum driver_outcome refuse_held(struct driver_conn *driver)
{
    error_set(&driver->error,
              "the connection that prepared it is still open; close it after XA PREPARE");
    return DRIVER_REFUSED;
}

static enum driver_outcome finish(struct driver_conn *driver, const struct xa_action *action)
{
    if (mariadb_xa_race_is_held(race_of(driver), &action->id, loop_clock().steady))
        return refuse_held(driver);
    char statement[sizeof action->id.text + 32];
    snprintf(statement, sizeof statement, "XA %s '%s'",
             action->verb == XA_COMMIT ? "COMMIT" : "ROLLBACK", action->id.text);
    if (mysql_query(client_of(driver), statement) == 0)
        return DRIVER_DONE;

    /* The server answers XAER_NOTA for a branch that its own connection still holds. An error does
     * not prove that the branch is still prepared: one that wrote nothing gets an error too, and is
     * then missing from the list. */
    unsigned code = mysql_errno(client_of(driver));
    if (code == ER_XAER_NOTA) {
        mariadb_xa_race_note_held(race_of(driver), &action->id, loop_clock().steady);
        return refuse_held(driver);
    }
    fail(driver);
    return code >= CR_MIN_ERROR && code <= CR_MAX_ERROR ? DRIVER_BROKEN : DRIVER_REFUSED;
}

static bool cell_is(MYSQL_ROW row, int column, const char *text)
{
    return row[column] && strcmp(row[column], text) == 0;
}

/* A replica that lags has not heard of the newest branches. `read_only` is what marks a replica. */
static bool test_for_standby(struct driver_conn *driver, bool *is_standby)
{
    MYSQL_RES *rows = fetch(driver, "SELECT @@global.read_only");
    if (!rows)
        return fail(driver);
    struct slice value = first_cell(rows);
    *is_standby = !slice_equal(value, SLICE("0")) && !slice_equal(value, SLICE("OFF"));
    mysql_free_result(rows);
    return true;
}

static bool list(struct driver_conn *driver, struct driver_report *report)
{
    if (!test_for_standby(driver, &report->result.from_standby))
        return false;
    if (report->result.from_standby)
        return true;
    MYSQL_RES *rows = fetch(driver, "XA RECOVER");
    if (!rows)
        return fail(driver);
    bool valid = mysql_num_fields(rows) == COLUMNS ||
                 error_set(&driver->error, "XA RECOVER has unknown columns");

    /* troth's ids are single strings, which get format 1 and an empty branch qualifier. */
    for (MYSQL_ROW row; valid && (row = mysql_fetch_row(rows));) {
        if (cell_is(row, FORMAT, "1") && cell_is(row, QUALIFIER_LENGTH, "0"))
            driver_add_prepared_xid(
                report, (struct slice){row[DATA], mysql_fetch_lengths(rows)[DATA]}, NULL, 0);
    }
    mysql_free_result(rows);
    return valid;
}

const struct driver_kind mariadb_driver = {
    .set_up = set_up,
    .connect = open_connection,
    .close = close_connection,
    .before_actions = await_handovers,
    .finish = finish,
    .list = list,
};
