#include "cli/backup/backup_conn.h"

#include "cli/monotonic_clock.h"
#include "common/backup/item.h"

#define PAUSE (100 * MILLISECOND)

static struct address_name name_of(const struct backup_conn *conn)
{
    return address_name(&conn->cluster.addresses[conn->cluster.entry]);
}

enum command_status backup_conn_open(struct backup_conn *conn,
                                     const struct cluster_poll_target *target, uint64_t seconds,
                                     struct error *error)
{
    struct cluster_poll *cluster = &conn->cluster;
    enum command_status status = cluster_poll_open(cluster, target, seconds * SECOND, error);
    if (status != COMMAND_OK)
        return status;
    struct error cause;
    conn->node = node_conn_open(&cluster->addresses[cluster->entry], &cluster->access, &cause);
    if (conn->node)
        return COMMAND_OK;
    error_set(error, "cannot ask %s: %s", name_of(conn).text, cause.text);
    cluster_poll_close(cluster);
    return COMMAND_FAILED;
}

void backup_conn_close(struct backup_conn *conn)
{
    node_conn_close(conn->node);
    cluster_poll_close(&conn->cluster);
}

/* A node's errors here are whole sentences, which slice_quote would cut short. */
static void explain(const redisReply *reply, struct error *error)
{
    bool generic = slice_starts_with((struct slice){reply->str, reply->len}, SLICE("ERR "));
    error_set(error, "%s", reply->str + (generic ? SLICE("ERR ").size : 0));
    for (char *next = error->text; *next; next++) {
        if (*next < ' ' || *next > '~')
            *next = '?';
    }
}

redisReply *backup_conn_call(struct backup_conn *conn, int type, struct error *error,
                             const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    redisvAppendCommand(conn->node->redis, format, arguments);
    va_end(arguments);

    struct error cause;
    redisReply *reply = node_conn_next(conn->node, &cause);
    if (!reply)
        error_set(error, "lost %s: %s", name_of(conn).text, cause.text);
    else if (reply->type == type)
        return reply;
    else if (reply->type == REDIS_REPLY_ERROR)
        explain(reply, error);
    else
        error_set(error, "%s gives a reply of an unexpected type", name_of(conn).text);
    freeReplyObject(reply);
    return NULL;
}

redisReply *backup_conn_begin(struct backup_conn *conn, const char *command, int type,
                              struct error *error)
{
    micros deadline = monotonic_clock_now() + conn->cluster.access.timeout;
    for (;;) {
        redisReply *reply =
            backup_conn_call(conn, type, error, "%s BEGIN %d", command, ITEM_VERSION);
        if (reply || !slice_starts_with(slice_of(error->text), SLICE("RETRY ")) ||
            monotonic_clock_now() > deadline)
            return reply;
        struct timespec pause = monotonic_clock_timespec(PAUSE);
        nanosleep(&pause, NULL);
    }
}
