/* A client that takes one backup after another, in small pieces. Now and then it hangs up, or falls
 * silent, in the middle of one. */
#pragma once

#include "common/backup/backup_reader.h"
#include "sim/check/sink_backlog.h"
#include "sim/world/client_conn.h"
#include "sim/world/world.h"

struct backup_client {
    struct client_conn conn;
    struct client_history *history;
    struct timer next;
    bool enabled; /* it will begin another */

    /* The backup in progress. */
    bool busy;
    micros asked_at;
    micros silent_from; /* the request before that: the node may count silence from then */
    struct taken_backup taken;
    struct buffer bytes;
    struct backup_reader parser;

    struct taken_backup *backups; /* the finished ones */
    size_t count;
    size_t capacity;
};

void backup_client_init(struct backup_client *client, struct world *world,
                        struct client_history *history);
void backup_client_start(struct backup_client *client);

/* It begins no other backup. */
void backup_client_stop(struct backup_client *client);

/* Stops, and hangs up. The finished backups stay, and it can start again. */
void backup_client_hang_up(struct backup_client *client);

bool backup_client_check(const struct backup_client *client, const struct outbox *outbox,
                         struct error *error);

void backup_client_free(struct backup_client *client);
