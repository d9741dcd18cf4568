/* What the commit protocol needs from a scheduler: an order of accesses that keeps the dependency
 * graphs acyclic. Each node has its own scheduler, which sees only that node's keys. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"
#include "common/protocol/observer.h"
#include "common/util/hash.h"

/* One transaction, as one scheduler sees it. */
struct ticket;

struct ticket_options {
    txn_id txn;
    uint64_t age; /* lower is older */
    bool planned; /* known in advance: it makes one request here, and visits nodes in order */
    void *context;
};

/* These run inside the scheduler's calls, so they only take note, and act later. */
struct scheduler_hooks {
    /* The request that had to wait is now granted in full. */
    void (*granted)(void *context);

    /* The transaction must be rolled back, and the scheduler awaits its `end`. Told at most once,
     * and never after `last_statement`. `why` is one printable line. */
    void (*victim)(void *context, const char *why);
};

struct scheduler_options {
    const struct settings *settings; /* these three outlive the scheduler */
    const struct hash_key *hash_key;
    const struct observer *observer;
    struct scheduler_hooks hooks;
};

struct scheduler {
    struct ticket *(*begin)(struct scheduler *scheduler, const struct ticket_options *options);

    /* Asks for the right to make `accesses`, all on this node. False means wait for a hook; the
     * list must last until then. */
    bool (*access)(struct scheduler *scheduler, struct ticket *ticket, struct access_list accesses,
                   micros now);

    /* The transaction has made its writes, and will ask for nothing more, on any node. */
    void (*last_statement)(struct scheduler *scheduler, struct ticket *ticket);

    /* It has committed or rolled back, at whatever stage. Frees the ticket. */
    void (*end)(struct scheduler *scheduler, struct ticket *ticket);

    /* Called in every turn. Returns the steady time at which it next has something to do. */
    micros (*tick)(struct scheduler *scheduler, micros now);

    /* Every ticket must have ended. */
    void (*destroy)(struct scheduler *scheduler);
};

/* Two-phase locking. */
struct scheduler *two_phase_create(const struct scheduler_options *options);
