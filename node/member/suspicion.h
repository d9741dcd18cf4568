/* A member's side of the search for deadlocks across nodes (coordinator/deadlock.h). */
#pragma once

#include "common/protocol/message.h"
#include "common/util/list.h"

struct node;

/* A client's DETECT. The caller owns it and sets `answer`; taking `link` out withdraws it. */
struct inquiry {
    /* Gets the number of remedies, perhaps before suspicion_inquire returns. */
    void (*answer)(struct inquiry *inquiry, uint64_t resolved);

    uint64_t number;
    uint64_t resolved;
    struct list_link link;
};

struct suspicion {
    uint64_t number; /* of the latest [suspect] */
    uint64_t epoch;  /* whose coordinator has it */
    struct list inquiries;
};

/* Asks the coordinator, if there is one, for a round. `node` is the scheduler's host. */
void suspicion_raise(void *node);

/* A pass here, and a round that begins after this call. Without a coordinator, the pass alone. */
void suspicion_inquire(struct node *node, struct inquiry *inquiry);

void suspicion_receive_survey(struct node *node, uint64_t clock);
void suspicion_receive_finding(struct node *node, const struct finding *finding);

/* Takes the inquiries to a new coordinator, or answers them if none is coming. */
void suspicion_review(struct node *node);
