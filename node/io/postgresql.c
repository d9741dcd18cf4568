/* PostgreSQL, through libpq.
 *
 * A pooler may send each query to another server. So nothing here depends on a session's state, and
 * statements that must reach the same server go in one query, which is one transaction. */
#include <errno.h>
#include <inttypes.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdio.h>

#include "common/util/buffer.h"
#include "common/util/memory.h"
#include "node/io/driver.h"

/* The first that has txid_status, as PQserverVersion numbers it. */
#define OLDEST_VERSION 100000

#define HAS_STANDBYS "current_setting('synchronous_standby_names') <> ''"
#define COMMITS_LOCALLY "current_setting('synchronous_commit') IN ('off', 'local')"

/* A standby lists no prepared branches. The test comes before the list, since a standby may be
 * promoted between the two. */
#define DESCRIBE_SERVER                                                                            \
    "SELECT pg_is_in_recovery(), current_setting('max_prepared_transactions') = "                  \
    "'0', " HAS_STANDBYS " AND (" COMMITS_LOCALLY                                                  \
    " OR current_setting('client_min_messages') = 'error')"

enum {
    IS_STANDBY,
    HAS_NO_PREPARE,
    SKIPS_STANDBYS_SILENTLY, /* a commit may return before they have it, and with no warning */
    SERVER_COLUMNS,
};

/* pg_prepared_xacts has the branches of every database on the server, but a connection can finish
 * only those of its own database. It gives the low 32 bits of a transaction's number; the whole is
 * the nearest such number to the server's newest. */
#define LIST                                                                                       \
    "SELECT gid, owner = current_user OR current_setting('is_superuser') = 'on', "                 \
    "newest + ((transaction::text::bigint - newest + 2147483648) & 4294967295) - 2147483648 "      \
    "FROM pg_catalog.pg_prepared_xacts, txid_snapshot_xmax(txid_current_snapshot()) AS newest "    \
    "WHERE database = current_database()"

enum {
    GID,
    MAY_FINISH,
    XID,
    LIST_COLUMNS,
};

/* The parts of the query that finds verdicts.
 *
 * Its own commit comes later in the server's log than any that it has seen. So once the synchronous
 * standbys have confirmed it, they have those too. Only a transaction that wrote to the log waits
 * for them, and an empty logical message is a write that needs no table and no privilege.
 *
 * The server goes on waiting after its client has given up. Each query therefore cancels the
 * overdue ones, which would otherwise use up the server's connections. */
#define VERIFY_MARK "/* troth verifies branches */"
#define CANCEL_OVERDUE                                                                             \
    "SELECT pg_cancel_backend(pid) FROM pg_catalog.pg_stat_activity "                              \
    "WHERE usename = session_user AND wait_event = 'SyncRep' AND strpos(query, '" VERIFY_MARK      \
    "') = 1 "                                                                                      \
    "AND query_start < now() - interval '%u seconds'"
#define AWAIT_STANDBYS                                                                             \
    "SELECT txid_current(), set_config('client_min_messages', 'warning', true), "                  \
    "CASE WHEN " COMMITS_LOCALLY " THEN set_config('synchronous_commit', 'on', true) END, "        \
    "CASE WHEN " HAS_STANDBYS " THEN pg_logical_emit_message(true, 'troth', ''::text) END"
#define FIND_STATUS                                                                                \
    "SELECT CASE WHEN id IN (SELECT gid FROM pg_catalog.pg_prepared_xacts) THEN 'in progress' "    \
    "WHEN xid >= txid_current() THEN 'aborted' WHEN xid > 0 THEN txid_status(xid) END "            \
    "FROM (VALUES %.*s) AS branch (place, id, xid) ORDER BY place"

struct postgresql_handle {
    PGconn *client;
    bool warned; /* during the last query. That is how the server says that it skipped a standby */
};

static struct postgresql_handle *handle_of(const struct driver_conn *driver)
{
    return driver->handle;
}

static PGconn *client_of(const struct driver_conn *driver)
{
    return handle_of(driver)->client;
}

static bool fail(struct driver_conn *driver)
{
    return error_set(&driver->error, "%s", PQerrorMessage(client_of(driver)));
}

/* Waits with a timeout, because PQexec would wait for ever for a server that hangs. */
static bool await_result(struct driver_conn *driver)
{
    while (PQisBusy(client_of(driver))) {
        struct pollfd socket = {PQsocket(client_of(driver)), POLLIN, 0};
        int ready = poll(&socket, 1, (int)(driver->timeout / MILLISECOND));
        if (ready == 0)
            return error_set(&driver->error, "no answer for %u s", driver_timeout_seconds(driver));
        if (ready < 0 && errno != EINTR)
            return error_set(&driver->error, "cannot wait for it: the system is out of memory");
        if (!PQconsumeInput(client_of(driver)))
            return fail(driver);
    }
    return true;
}

/* The results of a query's last two statements, or NULL. A statement that fails is the last. */
struct results {
    PGresult *previous;
    PGresult *last;
};

static void free_results(struct results *results)
{
    PQclear(results->previous);
    PQclear(results->last);
}

/* Whatever the outcome, the caller frees `results`. */
static enum driver_outcome execute(struct driver_conn *driver, const char *query,
                                   struct results *results)
{
    *results = (struct results){0};
    handle_of(driver)->warned = false;
    if (!PQsendQuery(client_of(driver), query)) {
        fail(driver);
        return DRIVER_BROKEN;
    }
    for (;;) {
        if (!await_result(driver))
            return DRIVER_BROKEN;
        PGresult *result = PQgetResult(client_of(driver));
        if (!result)
            break;
        PQclear(results->previous);
        *results = (struct results){results->last, result};
    }

    ExecStatusType status = PQresultStatus(results->last);
    if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK)
        return handle_of(driver)->warned ? DRIVER_DONE_LOCALLY : DRIVER_DONE;
    fail(driver);
    return PQstatus(client_of(driver)) == CONNECTION_OK ? DRIVER_REFUSED : DRIVER_BROKEN;
}

static bool is_true(const PGresult *rows, int row, int column)
{
    return PQgetvalue(rows, row, column)[0] == 't';
}

static void note_notice(void *handle, const PGresult *notice)
{
    const char *code = PQresultErrorField(notice, PG_DIAG_SQLSTATE);
    if (!code || strcmp(code, "00000") != 0)
        ((struct postgresql_handle *)handle)->warned = true;
}

static bool has_several_hosts(const struct database_url *url)
{
    const char *hosts[] = {url->host, database_url_option(url, "host"),
                           database_url_option(url, "hostaddr")};
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        if (hosts[i] && strchr(hosts[i], ','))
            return true;
    }
    return false;
}

static bool open_connection(struct driver_conn *driver)
{
    const struct database_url *url = driver->url;
    char seconds[16];
    snprintf(seconds, sizeof seconds, "%u", driver_timeout_seconds(driver));
    const struct database_option basics[] = {
        {"host", url->host},
        {"port", url->port},
        {"user", url->user},
        {"password", url->password},
        {"dbname", url->database},
        {"connect_timeout", seconds},
        {"fallback_application_name", "troth"},
        {"target_session_attrs", has_several_hosts(url) ? "read-write" : NULL},
    };

    const char *names[COUNT_OF(basics) + DATABASE_URL_MAX_OPTIONS + 1] = {0};
    const char *values[COUNT_OF(names)] = {0};
    for (size_t i = 0; i < COUNT_OF(basics) + url->option_count; i++) {
        struct database_option option =
            i < COUNT_OF(basics) ? basics[i] : url->options[i - COUNT_OF(basics)];
        names[i] = option.name;
        values[i] = option.value;
    }
    struct postgresql_handle *handle = memory_alloc(sizeof *handle);
    *handle = (struct postgresql_handle){.client = PQconnectdbParams(names, values, 0)};
    driver->handle = handle;
    if (PQstatus(handle->client) != CONNECTION_OK)
        return fail(driver);
    PQsetNoticeReceiver(handle->client, note_notice, handle);
    return PQserverVersion(handle->client) >= OLDEST_VERSION ||
           error_set(&driver->error, "the server is too old; troth needs PostgreSQL 10 or later");
}

static void close_connection(struct driver_conn *driver)
{
    PQfinish(client_of(driver));
    free(driver->handle);
}

static enum driver_outcome finish(struct driver_conn *driver, const struct xa_action *action)
{
    char statement[sizeof action->id.text + 32];
    snprintf(statement, sizeof statement, "%s PREPARED '%s'",
             action->verb == XA_COMMIT ? "COMMIT" : "ROLLBACK", action->id.text);
    struct results results;
    enum driver_outcome outcome = execute(driver, statement, &results);
    free_results(&results);
    return outcome;
}

static bool read_list(struct driver_conn *driver, const PGresult *server, const PGresult *rows,
                      struct driver_report *report)
{
    if (PQntuples(server) != 1 || PQnfields(server) != SERVER_COLUMNS ||
        PQnfields(rows) != LIST_COLUMNS)
        return error_set(&driver->error, "its list of prepared transactions is malformed");
    report->result.from_standby = is_true(server, 0, IS_STANDBY);
    if (report->result.from_standby)
        return true;
    if (is_true(server, 0, HAS_NO_PREPARE))
        return error_set(&driver->error,
                         "max_prepared_transactions is 0, which turns PREPARE TRANSACTION off; "
                         "raise it in postgresql.conf and restart the server");
    report->done_is_replicated = !is_true(server, 0, SKIPS_STANDBYS_SILENTLY);

    for (int row = 0; row < PQntuples(rows); row++)
        driver_add_prepared_xid(report, slice_of(PQgetvalue(rows, row, GID)),
                                is_true(rows, row, MAY_FINISH)
                                    ? NULL
                                    : "another user prepared it, and troth's user is no superuser",
                                strtoull(PQgetvalue(rows, row, XID), NULL, 10));
    return true;
}

static bool list(struct driver_conn *driver, struct driver_report *report)
{
    struct results results;
    enum driver_outcome outcome = execute(driver, DESCRIBE_SERVER "; " LIST, &results);
    bool listed = (outcome == DRIVER_DONE || outcome == DRIVER_DONE_LOCALLY) &&
                  read_list(driver, results.previous, results.last, report);
    free_results(&results);
    return listed;
}

/* The status is empty if the branch's number is unknown, or too old for the server to remember. */
static enum xa_verdict verdict_of(const char *status)
{
    if (strcmp(status, "committed") == 0 || !status[0])
        return XA_VERDICT_COMMITTED;
    return strcmp(status, "aborted") == 0 ? XA_VERDICT_LOST : XA_VERDICT_NONE;
}

static enum driver_outcome verify(struct driver_conn *driver,
                                  const struct xa_action *const *actions, size_t count,
                                  enum xa_verdict *verdicts)
{
    struct buffer rows = {0};
    for (size_t i = 0; i < count; i++)
        buffer_printf(&rows, "%s(%zu, '%s', %" PRIu64 "::bigint)", i ? ", " : "", i,
                      actions[i]->id.text, actions[i]->xid);
    struct buffer query = {0};
    buffer_printf(&query, VERIFY_MARK CANCEL_OVERDUE "; " AWAIT_STANDBYS "; " FIND_STATUS,
                  driver_timeout_seconds(driver), (int)rows.size, rows.data);
    struct results results;
    enum driver_outcome outcome = execute(driver, query.data, &results);
    buffer_free(&query);
    buffer_free(&rows);

    if (outcome == DRIVER_DONE_LOCALLY)
        error_set(&driver->error, "the wait for its synchronous standby was cut short");
    if (outcome == DRIVER_DONE && PQnfields(results.last) == 1) {
        for (int row = 0; row < PQntuples(results.last) && (size_t)row < count; row++)
            verdicts[row] = verdict_of(PQgetvalue(results.last, row, 0));
    }
    free_results(&results);
    return outcome;
}

const struct driver_kind postgresql_driver = {
    .connect = open_connection,
    .close = close_connection,
    .finish = finish,
    .list = list,
    .verify = verify,
};
