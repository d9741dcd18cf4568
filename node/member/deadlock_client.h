/* A member's side of the search for deadlocks across nodes (coordinator/deadlock.h). */
#pragma once

#include "common/protocol/message.h"
#include "common/util/list.h"

struct member;
struct scheduler;

/* A client's DETECT. The caller owns it and sets `answer`; taking `link` out withdraws it. */
struct detect_command {
    /* Gets the number of deadlocks resolved, perhaps before deadlock_client_detect returns. */
    void (*answer)(struct detect_command *command, uint64_t resolved);

    uint64_t number;   /* of the request for its round */
    uint64_t resolved; /* within this node, before that round */
    struct list_link link;
};

struct deadlock_client {
    struct scheduler *scheduler;
    uint64_t number; /* of the latest request for a round */
    uint64_t epoch;  /* whose coordinator got it */
    struct list commands;
};

/* Asks the coordinator, if there is one, for a round of detection. `member` is a struct member. */
void deadlock_client_request_round(void *member);

/* Resolves the deadlocks within this node, and then waits for a round that begins after this call.
 * Without a coordinator it answers after the first. */
void deadlock_client_detect(struct member *member, struct detect_command *command);

/* The two messages of a round. */
void deadlock_client_send_waits(struct member *member, uint64_t clock);
void deadlock_client_receive_result(struct member *member, const struct detect_result *result);

/* Takes the waiting commands to a new coordinator, or answers them if none is coming. */
void deadlock_client_review(struct member *member);
