/* Checkpoints. One writes the committed data to the checkpoint store, together with the node's
 * *state*: records for all else that the log says up to that point. A restart then needs none of
 * that log.
 *
 *     NONE --enough log--> TAKEN --that log is durable--> WRITING --written--> NONE
 */
#pragma once

#include "node/wal/token_expiry.h"

enum checkpoint_stage {
    CHECKPOINT_NONE,
    CHECKPOINT_TAKEN,
    CHECKPOINT_WRITING,
};

/* Appends the node's state to `state`, as records. */
typedef void checkpoint_saver(void *context, struct buffer *state);

/* Set the first six fields and zero the rest. */
struct checkpoints {
    struct runtime *runtime;
    struct wal *wal;
    struct store *store;
    struct token_expiry *token_expiry;
    checkpoint_saver *save;
    void *save_context;

    enum checkpoint_stage stage;
    struct checkpoint current;
    struct buffer state;
    uint64_t done;
    micros began; /* the latest, by the wall clock */
    micros ended; /* 0 while it is under way */

    /* By the steady clock. */
    micros taken_at;
    micros last_duration;
    micros behind_since; /* or 0 */
    bool holds_others;   /* since then, a writer that involves another node has had to wait */
};

/* Called in every turn. */
void checkpoint_advance(struct checkpoints *checkpoints);

void checkpoint_note_written(struct checkpoints *checkpoints);

/* Whether work that can wait may add to the log. */
bool checkpoint_has_room(const struct checkpoints *checkpoints);

/* Whether the log has run so far ahead of a slow checkpoint that new writers must wait. */
bool checkpoint_is_behind(const struct checkpoints *checkpoints);

/* For how long that has been so. */
micros checkpoint_delay(const struct checkpoints *checkpoints);

/* Whether that is so long that those writers should fail rather than wait. */
bool checkpoint_hangs(const struct checkpoints *checkpoints);

/* How long the last checkpoint took, or the present one has if that is longer. */
micros checkpoint_duration(const struct checkpoints *checkpoints);

void checkpoint_free(struct checkpoints *checkpoints);
