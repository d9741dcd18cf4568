/* Deadlocks that cross nodes. A round runs when a member suspects one, and one round at a time.
 *
 * The coordinator surveys every member and joins their waits. The pieces were taken at different
 * times, so a cycle in them may never have existed. If it finds one it surveys again, for only the
 * claims that have not changed since each member's first answer. All of those stood together at
 * the moment between the two surveys, so a cycle among them is a deadlock. */
#pragma once

#include "common/protocol/message.h"

struct coordinator;

/* A zeroed one is between rounds. */
struct deadlock_round {
    uint64_t asked[MAX_NODES]; /* each member's latest [detect-request] */
    bool wanted;               /* one has come since the round began */

    node_set awaited;
    bool confirming;
    uint64_t answering[MAX_NODES]; /* `asked`, when the round began */
    uint64_t clocks[MAX_NODES];
    uint64_t resolved; /* by the members themselves */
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
