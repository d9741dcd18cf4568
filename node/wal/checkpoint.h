/* Checkpoints: the committed data goes to the base, with records for all else that the log up to
 * that point says, so that a restart needs none of it. */
#pragma once

#include "common/util/buffer.h"
#include "common/util/clock.h"
#include "node/store/checkpoint_store.h"

struct node;

enum checkpoint_stage {
    CHECKPOINT_NONE,
    CHECKPOINT_TAKEN, /* and waits until the log that it covers is durable */
    CHECKPOINT_WRITING,
};

struct checkpoints {
    enum checkpoint_stage stage;
    struct checkpoint current;
    struct buffer state;
    uint64_t done;
    micros began; /* the latest, by the wall clock */
    micros ended; /* 0 while it is under way */
};

void checkpoint_advance(struct node *node);

/* Whether the log has run so far ahead of a slow checkpoint that new writers must wait. */
bool checkpoint_is_behind(const struct node *node);

void checkpoint_free(struct checkpoints *checkpoints);
