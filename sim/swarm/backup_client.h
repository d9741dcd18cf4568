/* A client that takes one backup after another, in small pieces. Now and then it hangs up, or falls
 * silent, in the middle of one. */
#pragma once

#include "common/backup/backup_reader.h"
#include "sim/check/sink_backlog.h"
#include "sim/world/client_conn.h"
#include "sim/world/world.h"

struct backup_client {
    struct client_conn caller;
    struct client_history *history;
    struct timer next;
    bool working; /* it will begin another */

    /* The backup in hand. */
    bool busy;
    micros asked_at;
    micros silent_from; /* at the earliest, as the node sees it: the request before that */
    struct taken_backup cut;
    struct buffer bytes;
    struct backup_reader contents;

    struct taken_backup *cuts; /* the finished ones */
    size_t count;
    size_t capacity;
};

void backup_client_init(struct backup_client *backup_client, struct world *world,
                        struct client_history *history);
void backup_client_start(struct backup_client *backup_client);

/* It begins no other backup. */
void backup_client_stop(struct backup_client *backup_client);

/* Stops, and hangs up. The cuts stay, and it can start again. */
void backup_client_hang_up(struct backup_client *backup_client);

bool backup_client_check(const struct backup_client *backup_client, const struct outbox *outbox,
                         struct error *error);

void backup_client_free(struct backup_client *backup_client);
