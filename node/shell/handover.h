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
#include "node/external/branch_id.h"

/* Zeroed, it knows of nothing. */
struct handover {
    struct buffer awaited;   /* InnoDB's transaction ids, as uint64_t */
    struct buffer lingering; /* those that outlasted a wait: their connections stay open */

    /* The branches that were found held. Each is one of the lingering, unless it wrote nothing. */
    struct buffer held;
    micros held_until;
};

/* Each takes the text of SHOW ENGINE INNODB STATUS, and says whether there is more to wait for. */
bool handover_begin_wait(struct handover *handover, struct slice status);
bool handover_continue_wait(struct handover *handover, struct slice status);

void handover_end_wait(struct handover *handover);

/* Every try at a held branch could fall into the race, so it is left alone until one of the
 * lingering connections has gone, or for a good while. */
void handover_note_held(struct handover *handover, const struct branch_id *id, micros now);
bool handover_is_held(const struct handover *handover, const struct branch_id *id, micros now);

void handover_free(struct handover *handover);
