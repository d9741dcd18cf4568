/* A member catches up on each range of which it is a home, but is not whole. It gets the rest from
 * the range's primary, its *source* (source.h). The steps of [catch-up], and the stages of a range:
 *
 *     IDLE ---it has nothing of use---> DELETING
 *       |                                  |
 *       +-------------- BEGIN -------------+
 *       v
 *     ASKING --PAGE--> STORING --it is on disk: NEXT--> ASKING
 *       |
 *       +--LAST_PAGE--> COPIED --END, in a later epoch--> IDLE, and whole
 *
 * CHANGES come at any time between BEGIN and END. TOO_OLD, REFUSED, a broken link and a new primary
 * each lead back to IDLE. Only one range at a time is DELETING, ASKING or STORING.
 *
 * Invariants:
 *  1. Nothing is stored in a range that is whole. Any other has no undecided version here.
 *  2. The log says that nothing of a range is of use before any of it is deleted.
 *  3. A catch-up that is cut short has changed only keys that have changed at the source. So the
 *     range is still whole until the same epoch, but for the keys that the next one will bring. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/message.h"

struct copies;

enum catch_up_stage {
    CATCH_UP_IDLE,
    CATCH_UP_DELETING,
    CATCH_UP_ASKING,
    CATCH_UP_STORING,
    CATCH_UP_COPIED,
};

struct catch_up {
    enum catch_up_stage stage;
    node_id source;
    uint64_t number;
    micros not_before;  /* its next step */
    uint64_t copied_in; /* the source's epoch at the last page */
    uint64_t keys_copied;
    uint64_t keys_to_copy;
};

/* Zeroed, none is under way. */
struct catch_ups {
    struct catch_up of[MAX_RANGES];
    range_set busy; /* those that are not IDLE */
    uint64_t last_number;

    /* For the one that is DELETING, ASKING or STORING. */
    struct buffer next_key; /* to delete */
    log_index logged;       /* its last page */
    micros asked_at;
    struct batch_id stable_when_asked;
};

/* The steps from the source. */
void catch_up_receive(struct copies *copies, node_id from, const struct catch_up_message *message);

/* Called in every turn. Returns the steady time at which it next has something to do. */
micros catch_up_advance(struct copies *copies);

/* Gives up the catch-ups from these sources. They begin again by themselves. */
void catch_up_stop(struct copies *copies, node_set sources);

/* Stores the writes of a RECORD_CAUGHT_UP. */
void catch_up_apply(struct copies *copies, struct write_set writes);

void catch_up_free(struct catch_ups *catch_ups);
