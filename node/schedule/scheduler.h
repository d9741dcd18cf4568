/* What the commit protocol needs from a scheduler: an order of accesses that keeps the dependency
 * graphs acyclic. Each node has its own scheduler, which sees only that node's keys. */
#pragma once

#include "common/config/settings.h"
#include "common/deadlock/waits.h"
#include "common/protocol/access.h"
#include "common/protocol/observer.h"
#include "common/util/hash.h"

/* One transaction, as one scheduler sees it. */
struct sched_txn;

struct sched_txn_options {
    txn_id txn;
    uint64_t age;    /* lower is older */
    bool planned;    /* known in advance: it makes one request here, and visits nodes in order */
    bool may_convoy; /* it is planned, and could make its accesses and finish in one step */
    void *context;
};

/* These run inside the scheduler's calls, so they only take note, and act later. */
struct scheduler_hooks {
    /* The request that had to wait is now granted in full. */
    void (*granted)(void *context);

    /* The transaction must be rolled back, and the scheduler awaits its `end`. Told at most once,
     * and never after `last_statement`. `why` is one printable line. */
    void (*victim)(void *context, const char *why);

    /* Some wait has lasted a detection period, and may be on a cycle that crosses nodes. */
    void (*detect_request)(void *host);

    /* Instead of `victim`, for a request with revocable terms. The scheduler awaits `roll_back` of
     * that request; the deadlock ends when the visits from `back_to` on are taken back too. */
    void (*partial_rollback)(void *context, uint64_t back_to, const char *why);
};

struct scheduler_options {
    const struct settings *settings; /* these three outlive the scheduler */
    const struct hash_key *hash_key;
    const struct observer *observer;
    struct scheduler_hooks hooks;
    void *host;
    node_id self;
};

enum grant {
    GRANT_NOW,
    GRANT_LATER,   /* for a hook */
    GRANT_REFUSED, /* its manner forbids what it needs; the ticket holds what it did before */
};

struct scheduler {
    struct sched_txn *(*begin)(struct scheduler *scheduler,
                               const struct sched_txn_options *options);

    /* Asks for the right to make `accesses`, all on this node. The list must last until the wait
     * is over. */
    enum grant (*access)(struct scheduler *scheduler, struct sched_txn *sched_txn,
                         struct access_list accesses, struct visit_options terms);

    /* Whether it has joined a convoy (convoy.h), and so must make its accesses in that way. */
    bool (*in_convoy)(const struct sched_txn *sched_txn);

    /* `name` is a user's key or prefix. Unlocking it also unlocks all that is below it; after
     * that, the transaction asks only in WAIT_HELD_ONLY. The ticket is not waiting. */
    bool (*holds)(struct scheduler *scheduler, struct sched_txn *sched_txn, struct slice name);
    void (*unlock)(struct scheduler *scheduler, struct sched_txn *sched_txn, struct slice name);

    /* Takes back what the visits from `number` on were granted, if nothing was unlocked since. */
    void (*roll_back)(struct scheduler *scheduler, struct sched_txn *sched_txn, uint64_t number);

    /* The transaction has made its writes, and will ask for nothing more, on any node. */
    void (*last_statement)(struct scheduler *scheduler, struct sched_txn *sched_txn);

    /* It has committed or rolled back, at whatever stage. Frees the ticket. */
    void (*end)(struct scheduler *scheduler, struct sched_txn *sched_txn);

    /* Called in every turn. Returns the steady time at which it next has something to do. */
    micros (*tick)(struct scheduler *scheduler, micros now);

    /* Every lock, with its holders and waiters. The result lives in `arena`, and also points into
     * the scheduler, so it is good until the next call. */
    struct waits (*list)(struct scheduler *scheduler, struct arena *arena);

    /* The same for the locks that have waiters, without the claims that changed after `*clock`.
     * Sets `*clock` to the present. */
    struct waits (*list_waits)(struct scheduler *scheduler, uint64_t *clock, struct arena *arena);

    /* Resolves the deadlocks that lie within this node, and returns the number of remedies. */
    size_t (*detect)(struct scheduler *scheduler);

    /* Applies those of the remedies that are for this node and not void, and counts them. */
    size_t (*resolve)(struct scheduler *scheduler, struct resolution_list resolutions);

    /* Every ticket must have ended. */
    void (*destroy)(struct scheduler *scheduler);
};

/* Two-phase locking. */
struct scheduler *two_phase_locking_create(const struct scheduler_options *options);
