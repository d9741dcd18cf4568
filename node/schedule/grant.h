/* How a scheduler answers a request: at once with a grant, or later through a hook. */
#pragma once

#include <stdint.h>

enum grant {
    GRANT_NOW,
    GRANT_LATER,   /* a hook will follow */
    GRANT_REFUSED, /* its wait policy forbids what it needs; it holds what it held before */
};

/* These run inside the scheduler's calls, so they must only take note, and act later. `context` is
 * the one that the transaction began with, and `why` is one printable line. */
struct scheduler_hooks {
    /* The request that had to wait can go on. */
    void (*granted)(void *context);

    /* The transaction must be rolled back, and then ended. It is told at most once, and never after
     * its last statement. */
    void (*victim)(void *context, const char *why);

    /* In place of `victim`, for a revocable request. The scheduler awaits the rollback of that
     * request. The deadlock ends once the visits from number `back_to` on are rolled back too. */
    void (*partial_rollback)(void *context, uint64_t back_to, const char *why);
};

/* Called when a wait has lasted a detection period, and so may be on a cycle across nodes. */
struct deadlock_hook {
    void (*request_round)(void *context);
    void *context;
};
