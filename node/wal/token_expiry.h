/* When the ONCE tokens that this node stores expire. No other node judges them, and no wall clock.
 *
 * A token arrives with a life (node/store/token.h). When it commits here, that becomes an end on
 * this node's run time. To leave for a backup or another node, it gets what is left as its life.
 *
 * Invariants:
 *  1. A token expires only after its life has really passed since it committed here.
 *  2. A token in the checkpoint store has an end, unless 0.1.0 stored it. That one ends after the
 *     default life, since the run time was 0 when this release first opened the directory.
 *  3. While the node has a token, its run time is logged, so restarts cannot keep a token for ever.
 *
 * The log does not say when a token committed, so a replay must take a time that is no earlier. The
 * next RECORD_RUN_TIME will not do: the token's own record may still have been waiting for its
 * flush then. The one after that will, as it was written only once the first was durable. */
#pragma once

#include "node/store/store.h"
#include "node/wal/run_time.h"

/* Set the first four fields and zero the rest. */
struct token_expiry {
    struct runtime *runtime;
    struct run_time *run_time;
    struct store *store;
    struct checkpoint_store *checkpoint_store;

    /* Replayed tokens that have no end yet: those since the last RECORD_RUN_TIME, and those from
     * just before it. Each is a list, of a stored key and then its heading for each token. */
    struct buffer replayed;
    struct buffer replayed_earlier;
    bool has_started;

    size_t new_tokens;      /* since the last checkpoint */
    struct buffer next_key; /* where the next checkpoint looks for expired ones, or empty */
};

void token_expiry_free(struct token_expiry *expiry);

/* The store has just committed a write of the token with this stored key. */
void token_expiry_note_commit(struct token_expiry *expiry, struct slice key);

/* What is left of the life of a committed token at the run time `now`. It is 0 if it has expired.
 */
micros token_expiry_life_left(const struct token_expiry *expiry, struct slice value, micros now);

/* Whether `result`, which was read for `key`, is an expired token. That counts as absent. */
bool token_expiry_hides(const struct token_expiry *expiry, struct slice key,
                        struct read_result result);

/* Deletes some expired tokens. Called just before each checkpoint. */
void token_expiry_delete_some(struct token_expiry *expiry);

/* Appends its records, and that of the run time, to the state of a checkpoint. */
void token_expiry_save(const struct token_expiry *expiry, struct buffer *state);

/* For RECORD_RUN_TIME and RECORD_NEXT_TOKEN. */
void token_expiry_replay(struct token_expiry *expiry, const struct record *record);
void token_expiry_start(struct token_expiry *expiry);

/* Called in every turn. Returns when it next needs one. */
micros token_expiry_advance(struct token_expiry *expiry);
