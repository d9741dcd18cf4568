/* Keeps troth out of a race in MariaDB (seen in 10.11).
 *
 * A connection that closes hands over its prepared branch in two steps: the server first, InnoDB
 * a moment later. An XA COMMIT or XA ROLLBACK in between answers OK and takes the branch off
 * XA RECOVER, but leaves it prepared, with its locks, until the server restarts.
 *
 * InnoDB's status shows which prepared transactions still have a connection, though not their XA
 * ids. So before it finishes any branch, troth waits for all of those to be handed over. */
#pragma once

#include "common/util/buffer.h"
#include "common/util/clock.h"
#include "node/xa/branch_id.h"

/* Zeroed, it knows of nothing. */
struct mariadb_xa_race {
    struct buffer awaited;   /* InnoDB's transaction ids, as uint64_t */
    struct buffer lingering; /* those that outlasted a wait: their connections stay open */

    /* The branches that were found held. Each is one of the lingering, unless it wrote nothing. */
    struct buffer held;
    micros held_until;
};

/* Each takes the text of SHOW ENGINE INNODB STATUS, and says whether there is more to wait for. */
bool mariadb_xa_race_begin_wait(struct mariadb_xa_race *race, struct slice status);
bool mariadb_xa_race_continue_wait(struct mariadb_xa_race *race, struct slice status);

void mariadb_xa_race_end_wait(struct mariadb_xa_race *race);

/* Every try at a held branch could fall into the race, so it is left alone until one of the
 * lingering connections has gone, or for a good while. */
void mariadb_xa_race_note_held(struct mariadb_xa_race *race, const struct branch_id *id,
                               micros now);
bool mariadb_xa_race_is_held(const struct mariadb_xa_race *race, const struct branch_id *id,
                             micros now);

void mariadb_xa_race_free(struct mariadb_xa_race *race);
