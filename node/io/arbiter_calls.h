/* Runs a node's calls to its arbiter on a worker thread, one at a time, and reports each result to
 * the core. The order of calls is open, start, stop, close. */
#pragma once

#include "common/arbiter/arbiter.h"
#include "common/config/config.h"
#include "node/io/worker.h"
#include "node/node.h"

enum arbiter_call_kind {
    ARBITER_CALL_READ,
    ARBITER_CALL_SWAP,
};

/* Zeroed before arbiter_calls_open. */
struct arbiter_calls {
    struct arbiter *arbiter; /* NULL under ARBITER_PEERS */
    struct node *node;
    struct worker worker;

    /* The call in progress, and its result. */
    enum arbiter_call_kind kind;
    uint64_t expected;
    uint64_t epoch;
    struct buffer view;
    bool answered;
    struct buffer current;
    struct error error;
};

/* Does not contact the arbiter. Fails if its configuration is invalid. Call arbiter_calls_close
 * whatever the result. */
bool arbiter_calls_open(struct arbiter_calls *calls, const struct config *config,
                        struct error *error);

void arbiter_calls_start(struct arbiter_calls *calls, struct loop *loop, struct node *node);

/* These implement arbiter_read and arbiter_swap of struct node_io. `view` is copied. */
void arbiter_calls_read(struct arbiter_calls *calls);
void arbiter_calls_swap(struct arbiter_calls *calls, uint64_t expected, uint64_t epoch,
                        struct slice view);

/* Ends the thread. Returns false if `timeout` ran out: see worker_close. */
bool arbiter_calls_stop(struct arbiter_calls *calls, micros timeout);

void arbiter_calls_close(struct arbiter_calls *calls);
