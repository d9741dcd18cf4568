/* Paces the scrub of the checkpoint store, and runs its steps on a thread. Damage ends the process,
 * as it does when a read meets it. */
#pragma once

#include "common/config/settings.h"
#include "common/store/lmdb_store.h"
#include "node/io/worker.h"

struct scrubber {
    const struct settings *settings; /* set before scrubber_start; the rest is zeroed */
    struct lmdb_store *store;
    struct worker worker;
    uv_timer_t timer;

    struct lmdb_scrub_progress progress;
    micros pass_began; /* on the steady clock */
    micros pass_ended; /* on the wall clock; 0 before the first pass is complete */

    /* The result of the step that is under way. */
    struct lmdb_scrub_progress next_progress;
    bool sound;
    struct error error;
};

void scrubber_start(struct scrubber *scrubber, struct loop *loop, struct lmdb_store *store);

/* Waits for the step that is under way. */
void scrubber_stop(struct scrubber *scrubber);

/* Appends its lines of INFO. */
void scrubber_describe(const struct scrubber *scrubber, struct buffer *info);
