/* Bringing a copy that is behind back in sync (docs/internals/copies.md). A node has two sides in
 * that: catch_up.h for its own copies, and source.h for the ranges of which it is the primary. */
#pragma once

#include "node/copy/catch_up.h"
#include "node/copy/changed_keys.h"
#include "node/participant/participant.h"
#include "node/store/stream_log.h"

struct copies {
    struct runtime *runtime;
    struct wal *wal;
    const struct checkpoints *checkpoints;
    struct store *store;
    struct stream_logs *stream_logs;
    struct token_expiry *token_expiry;
    struct member *member;
    struct participant *participant;

    struct changed_keys changed_keys;
    struct list sources; /* of struct source */
    struct catch_ups catch_ups;
};

/* Set the first eight fields and zero the rest before this call, which comes before the replay. It
 * subscribes to the member and the store. */
void copies_init(struct copies *copies);
void copies_free(struct copies *copies);

void copies_receive(struct copies *copies, node_id from, const struct catch_up_message *message);

/* Called in every turn. Returns the steady time at which it next has something to do. */
micros copies_advance(struct copies *copies);
