/* A member's side of the search for deadlocks across nodes (coordinator/deadlock.h). */
#pragma once

#include "common/protocol/message.h"
#include "common/util/list.h"

struct node;

/* A client's DETECT. The caller owns it and sets `answer`; taking `link` out withdraws it. */
struct detect_command {
    /* Gets the number of remedies, perhaps before deadlock_client_detect returns. */
    void (*answer)(struct detect_command *detect_command, uint64_t resolved);

    uint64_t number;
    uint64_t resolved;
    struct list_link link;
};

struct deadlock_client {
    uint64_t number; /* of the latest [suspect] */
    uint64_t epoch;  /* whose coordinator has it */
    struct list commands;
};

/* Asks the coordinator, if there is one, for a round. `node` is the scheduler's host. */
void deadlock_client_request_round(void *node);

/* A pass here, and a round that begins after this call. Without a coordinator, the pass alone. */
void deadlock_client_detect(struct node *node, struct detect_command *detect_command);

void deadlock_client_send_waits(struct node *node, uint64_t clock);
void deadlock_client_receive_result(struct node *node, const struct detect_result *detect_result);

/* Takes the inquiries to a new coordinator, or answers them if none is coming. */
void deadlock_client_review(struct node *node);
