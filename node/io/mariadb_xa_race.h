/* Works around a race in MariaDB (seen in 10.11).
 *
 * When a connection closes, its prepared branch is detached from it in two steps: first in the
 * server, and a moment later in InnoDB. We call that the handover. An XA COMMIT or XA ROLLBACK
 * between the two steps answers OK and removes the branch from XA RECOVER, but leaves it prepared,
 * with its locks, until the server restarts.
 *
 * InnoDB's status shows which prepared transactions are still attached to a connection, though not
 * their XA ids. So before it finishes any branch, troth waits for all of those to be handed over.
 * This file does the bookkeeping, and no I/O. */
#pragma once

#include "common/util/buffer.h"
#include "common/util/clock.h"
#include "node/xa/branch_id.h"

/* A zeroed one is ready for use. Release it with mariadb_xa_race_free. */
struct mariadb_xa_race {
    struct buffer awaited;   /* InnoDB's ids (uint64_t) of the transactions being waited for */
    struct buffer lingering; /* the ids that outlasted a wait, and are not waited for again */

    /* The ids (their whole `text`) of branches that could not be finished because their connection
     * is still open. Each is one of the lingering transactions, unless it wrote nothing. */
    struct buffer held;
    micros held_until;
};

/* Each takes the text of SHOW ENGINE INNODB STATUS, and says whether there is more to wait for. */
bool mariadb_xa_race_begin_wait(struct mariadb_xa_race *race, struct slice status);
bool mariadb_xa_race_continue_wait(struct mariadb_xa_race *race, struct slice status);

/* Ends the wait. Whatever is still attached counts as lingering from now on. */
void mariadb_xa_race_end_wait(struct mariadb_xa_race *race);

/* Every attempt to finish a held branch could hit the race. So it is not tried again until one of
 * the lingering connections has closed, or up to ten seconds have passed. */
void mariadb_xa_race_note_held(struct mariadb_xa_race *race, const struct branch_id *id,
                               micros now);
bool mariadb_xa_race_is_held(const struct mariadb_xa_race *race, const struct branch_id *id,
                             micros now);

void mariadb_xa_race_free(struct mariadb_xa_race *race);
