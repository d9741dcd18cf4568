/* What the files of the coordinator's core share. */
#pragma once

#include "common/protocol/decisions.h"
#include "coordinator/coordinator.h"
#include "coordinator/deadlock.h"

enum phase {
    PHASE_GATHERING, /* section 3.4, steps (a) and (b) */
    PHASE_WOUNDING,  /* steps (c) to (f) */
    PHASE_LEADING,   /* section 3.2 */
};

struct member_progress {
    struct buffer outbox;
    micros heard_at;
    struct batch_id stored;
    struct batch_id settled;
};

struct coordinator {
    struct coordinator_options options;
    const struct observer *observer;
    micros now;
    micros heartbeat_at;
    struct codec_reader reader;

    node_set linked;
    struct member_progress progress[MAX_NODES];
    txn_id low_water[MAX_NODES];

    enum phase phase;
    node_set awaited;    /* the members whose answer this phase still lacks */
    node_set recovering; /* the members that count as having been down */
    struct txn_list early_kills;
    size_t early_kill_capacity;

    struct decisions decisions;
    struct marks marks;
    struct batch batch; /* being filled */
    size_t batch_capacity;

    /* Branches that members have reported since the last [done]. */
    struct done_list done;
    size_t done_capacity;
    struct arena done_names;

    /* OKs that cannot be granted yet. */
    struct list oks;
    struct map ok_by_txn;
    struct map ok_by_father;

    struct deadlock_round round;
};

void coordinator_send(struct coordinator *coordinator, node_set members,
                      const struct message *message);

/* Sends to every member. */
void coordinator_broadcast(struct coordinator *coordinator, const struct message *message);
