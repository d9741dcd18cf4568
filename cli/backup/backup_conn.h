/* The one connection through which a backup or a restore goes. */
#pragma once

#include "cli/cluster_poll.h"

#define BACKUP_CONN_DEFAULT_SECONDS 60

/* An entry for a table of options. */
// clang-format off
#define BACKUP_CONN_TIMEOUT_OPTION(seconds)                                                            \
    {"timeout", "SECONDS", "how long to wait for one answer (60)", .number = (seconds), 1, 86400}
// clang-format on

struct backup_conn {
    struct cluster_poll cluster;
    struct node_conn *node;
};

/* After COMMAND_OK, call backup_conn_close. */
enum command_status backup_conn_open(struct backup_conn *conn,
                                     const struct cluster_poll_target *target, uint64_t seconds,
                                     struct error *error);
void backup_conn_close(struct backup_conn *conn);

/* Sends a command, written as for hiredis. Returns its reply, for freeReplyObject, or NULL if that
 * is an error, is not of `type`, or does not come. */
redisReply *backup_conn_call(struct backup_conn *conn, int type, struct error *error,
                             const char *format, ...);

/* The same for "COMMAND BEGIN version", retried while the view is changing. */
redisReply *backup_conn_begin(struct backup_conn *conn, const char *command, int type,
                              struct error *error);
