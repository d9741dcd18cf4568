/* Finds deadlocks that cross nodes. A round runs when a member sends [detect-request].
 *
 * The coordinator asks every member for its lock holders and waiters, and joins the answers. They
 * were taken at different times, so a cycle in them may never have existed. If it finds one, it
 * asks again, for only the entries that have not changed since that member's first answer. All of
 * those existed together, at a moment between the two requests, so a cycle among them is a
 * deadlock. */
#pragma once

#include "common/protocol/message.h"

struct coordinator;

/* A zeroed one is between rounds. */
struct deadlock_round {
    uint64_t latest_request[MAX_NODES]; /* each member's latest [detect-request] */
    bool wanted;                        /* a request has come since the round began */

    node_set awaited;                   /* empty between rounds */
    bool confirming;                    /* it is asking for the second time */
    uint64_t served_request[MAX_NODES]; /* `latest_request`, when the round began */
    uint64_t clocks[MAX_NODES];         /* from each member's latest [waits] */
    uint64_t resolved; /* how many resolutions the members applied to cycles of their own */
    struct waits joined;
    size_t capacity;
    struct arena arena;
};

void deadlock_receive_request(struct coordinator *coordinator, node_id member, uint64_t number);
void deadlock_receive_waits(struct coordinator *coordinator, node_id member,
                            const struct local_waits *local_waits);

/* Begins a round, if one is wanted and none is under way. */
void deadlock_start_round(struct coordinator *coordinator);

void deadlock_free(struct deadlock_round *round);
