/* Two-phase commit over one PostgreSQL server for each shard, in three round trips.
 *
 * Each side gets BEGIN, UPDATE and PREPARE TRANSACTION in one write, and answers the UPDATE before
 * it prepares. The lower shard goes first, so no deadlock can form, and the higher starts as soon
 * as the lower holds its row, so the prepares overlap. Then both get the decision at once. The
 * decision is logged nowhere, which saves the flush that a real coordinator would need. */
#include <err.h>
#include <inttypes.h>
#include <libpq-fe.h>
#include <stdio.h>

#include "bench/load/driver.h"
#include "common/util/buffer.h"
#include "common/util/memory.h"

struct postgresql {
    const struct target *target;
    PGconn *controls[SHARDS];
};

enum stage {
    STAGE_IDLE,
    STAGE_UPDATING,
    STAGE_PREPARING,
    STAGE_PREPARED,
    STAGE_ENDING,
};

/* A client's connection to one shard. */
struct side {
    struct watcher watcher;
    struct postgresql_client *client;
    PGconn *connection;
    enum stage stage;
};

struct postgresql_client {
    struct client client;
    struct side sides[SHARDS];
    struct side *lower;
    struct side *higher;
    bool declined;
};

static PGconn *connect_to(uint16_t port)
{
    char settings[128];
    snprintf(settings, sizeof settings,
             "host=127.0.0.1 hostaddr=127.0.0.1 port=%u sslmode=disable gssencmode=disable", port);
    PGconn *connection = PQconnectdb(settings);
    if (PQstatus(connection) != CONNECTION_OK)
        errx(1, "%s", PQerrorMessage(connection));
    return connection;
}

static PGresult *expect(PGconn *connection, PGresult *result, ExecStatusType status)
{
    if (PQresultStatus(result) != status)
        errx(1, "port %s answers %s: %s", PQport(connection), PQresStatus(PQresultStatus(result)),
             PQerrorMessage(connection));
    return result;
}

static void require_sent(const struct side *side, bool sent)
{
    if (!sent)
        errx(1, "port %s: %s", PQport(side->connection), PQerrorMessage(side->connection));
}

static bool queue(struct side *side, const char *statement, int count, const char *const *values)
{
    return PQsendQueryPrepared(side->connection, statement, count, values, NULL, NULL, 0);
}

static void send_work(struct side *side)
{
    const struct transfer *transfer = &side->client->client.transfer;
    bool pays = side == &side->client->sides[account_at(transfer->source).shard];
    char number[16];
    char change[24];
    snprintf(number, sizeof number, "%u",
             account_at(pays ? transfer->source : transfer->target).number);
    snprintf(change, sizeof change, "%" PRId64, pays ? -transfer->amount : transfer->amount);

    /* Nothing waits for the higher side's UPDATE alone, so its answers come together. */
    require_sent(side, queue(side, "begin", 0, NULL) &&
                           queue(side, "update", 2, (const char *[]){number, change}) &&
                           (side == side->client->higher || PQsendFlushRequest(side->connection)) &&
                           queue(side, "prepare", 0, NULL) && PQpipelineSync(side->connection));
    side->stage = STAGE_UPDATING;
}

static void send_decision(struct side *side)
{
    if (side->stage != STAGE_PREPARED)
        return;
    require_sent(side, queue(side, side->client->declined ? "rollback" : "commit", 0, NULL) &&
                           PQpipelineSync(side->connection));
    side->stage = STAGE_ENDING;
}

static void start(struct client *base)
{
    struct postgresql_client *client = CONTAINER_OF(base, struct postgresql_client, client);
    struct side *payer = &client->sides[account_at(base->transfer.source).shard];
    struct side *payee = &client->sides[account_at(base->transfer.target).shard];
    client->lower = payer < payee ? payer : payee;
    client->higher = payer < payee ? payee : payer;
    client->declined = false;
    send_work(client->lower);
}

static void on_updated(struct side *side, bool changed)
{
    struct postgresql_client *client = side->client;
    side->stage = STAGE_PREPARING;
    if (!changed)
        client->declined = true;
    else if (side == client->lower)
        send_work(client->higher);
}

static void on_synced(struct side *side)
{
    struct postgresql_client *client = side->client;
    enum stage other = (side == client->lower ? client->higher : client->lower)->stage;
    if (side->stage == STAGE_PREPARING) {
        side->stage = STAGE_PREPARED;
        if (other == STAGE_PREPARED || other == STAGE_IDLE) {
            send_decision(client->lower);
            send_decision(client->higher);
        }
    } else if (side->stage == STAGE_ENDING) {
        side->stage = STAGE_IDLE;
        if (other == STAGE_IDLE)
            loop_finish(&client->client, client->declined ? LOOP_DECLINED : LOOP_COMMITTED);
    } else {
        errx(1, "port %s answers out of turn", PQport(side->connection));
    }
}

static void on_readable(struct watcher *watcher)
{
    struct side *side = CONTAINER_OF(watcher, struct side, watcher);
    require_sent(side, PQconsumeInput(side->connection));
    while (side->stage != STAGE_IDLE && side->stage != STAGE_PREPARED &&
           !PQisBusy(side->connection)) {
        PGresult *result = PQgetResult(side->connection);
        if (!result) /* between two statements */
            continue;
        if (PQresultStatus(result) == PGRES_PIPELINE_SYNC) {
            on_synced(side);
        } else {
            const char *tag = PQcmdStatus(expect(side->connection, result, PGRES_COMMAND_OK));
            if (slice_starts_with(slice_of(tag), SLICE("UPDATE")))
                on_updated(side, strcmp(tag, "UPDATE 1") == 0);
        }
        PQclear(result);
    }
}

static void prepare(PGconn *connection, const char *name, const char *statement)
{
    PQclear(expect(connection, PQprepare(connection, name, statement, 0, NULL), PGRES_COMMAND_OK));
}

/* A client runs one transaction at a time, so it can reuse one id, and prepare the statement. */
static void prepare_with_id(PGconn *connection, const char *name, const char *verb, size_t id)
{
    char statement[64];
    snprintf(statement, sizeof statement, "%s 'client %zu'", verb, id);
    prepare(connection, name, statement);
}

static struct client *connect_client(void *system, struct loop *loop, size_t number)
{
    struct postgresql *postgresql = system;
    struct postgresql_client *client = memory_zeroed(sizeof *client);
    for (size_t shard = 0; shard < SHARDS; shard++) {
        PGconn *connection = connect_to(postgresql->target->ports[shard]);
        prepare(connection, "begin", "BEGIN");
        prepare(connection, "update",
                "UPDATE accounts SET balance = balance + $2 WHERE id = $1 AND balance + $2 >= 0");
        prepare_with_id(connection, "prepare", "PREPARE TRANSACTION", number);
        prepare_with_id(connection, "commit", "COMMIT PREPARED", number);
        prepare_with_id(connection, "rollback", "ROLLBACK PREPARED", number);

        struct side *side = &client->sides[shard];
        *side = (struct side){{on_readable}, client, connection, STAGE_IDLE};
        require_sent(side, PQenterPipelineMode(connection));
        loop_watch(loop, PQsocket(connection), &side->watcher);
    }
    return &client->client;
}

static void disconnect_client(struct client *base)
{
    struct postgresql_client *client = CONTAINER_OF(base, struct postgresql_client, client);
    for (size_t shard = 0; shard < SHARDS; shard++)
        PQfinish(client->sides[shard].connection);
    free(client);
}

static PGresult *execute(PGconn *connection, const char *statements, ExecStatusType status)
{
    return expect(connection, PQexec(connection, statements), status);
}

/* With a low fillfactor, an update stays in its page (a HOT update) and leaves the index alone. */
static void fill(void *system)
{
    struct postgresql *postgresql = system;
    struct buffer statements = {0};
    buffer_printf(&statements,
                  "SET LOCAL client_min_messages = warning; DROP TABLE IF EXISTS accounts;"
                  "CREATE TABLE accounts (id int PRIMARY KEY, balance bigint NOT NULL)"
                  "    WITH (fillfactor = 50);"
                  "INSERT INTO accounts SELECT generate_series(0, %u), %d",
                  postgresql->target->workload->accounts / SHARDS - 1, OPENING_BALANCE);
    for (size_t shard = 0; shard < SHARDS; shard++) {
        PGconn *control = postgresql->controls[shard];
        PQclear(execute(control, statements.data, PGRES_COMMAND_OK));
        PQclear(execute(control, "VACUUM ANALYZE accounts", PGRES_COMMAND_OK));
    }
    buffer_free(&statements);
}

static void read_balances(void *system, int64_t *balances)
{
    struct postgresql *postgresql = system;
    for (size_t shard = 0; shard < SHARDS; shard++) {
        PGconn *control = postgresql->controls[shard];
        PGresult *rows = execute(control, "SELECT gid FROM pg_prepared_xacts", PGRES_TUPLES_OK);
        if (PQntuples(rows))
            errx(1, "'%s' is still prepared on port %s", PQgetvalue(rows, 0, 0), PQport(control));
        PQclear(rows);

        rows = execute(control, "SELECT balance FROM accounts ORDER BY id", PGRES_TUPLES_OK);
        if (PQntuples(rows) != (int)postgresql->target->workload->accounts / SHARDS)
            errx(1, "port %s has %d accounts; --fill resets them", PQport(control),
                 PQntuples(rows));
        for (int row = 0; row < PQntuples(rows); row++)
            balances[(size_t)row * SHARDS + shard] = strtoll(PQgetvalue(rows, row, 0), NULL, 10);
        PQclear(rows);
    }
}

static void *open_postgresql(const struct target *target)
{
    if (target->port_count != SHARDS)
        errx(2, "postgresql takes %d ports, one for each shard", SHARDS);
    struct postgresql *postgresql = memory_alloc(sizeof *postgresql);
    postgresql->target = target;
    for (size_t shard = 0; shard < SHARDS; shard++)
        postgresql->controls[shard] = connect_to(target->ports[shard]);
    return postgresql;
}

static void close_postgresql(void *system)
{
    struct postgresql *postgresql = system;
    for (size_t shard = 0; shard < SHARDS; shard++)
        PQfinish(postgresql->controls[shard]);
    free(postgresql);
}

const struct driver postgresql_driver = {
    .name = "postgresql",
    .open = open_postgresql,
    .close = close_postgresql,
    .fill = fill,
    .read = read_balances,
    .connect = connect_client,
    .disconnect = disconnect_client,
    .start = start,
};
