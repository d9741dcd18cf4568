/* A node's calls to its arbiter, on a thread of their own. */
#pragma once

#include "common/arbiter/arbiter.h"
#include "common/config/config.h"
#include "node/io/worker.h"
#include "node/node.h"

/* Zeroed before arbiter_calls_open. */
struct arbiter_calls {
    struct arbiter *arbiter; /* NULL under ARBITER_PEERS */
    struct node *node;
    struct worker worker;

    /* The call under way. */
    bool swaps;
    uint64_t expected;
    uint64_t epoch;
    struct buffer view;
    bool answered;
    struct buffer current;
    struct error error;
};

/* Contacts nobody. False if the configuration is unfit. Call arbiter_calls_close either way. */
bool arbiter_calls_open(struct arbiter_calls *calls, const struct config *config,
                        struct error *error);

void arbiter_calls_start(struct arbiter_calls *calls, struct loop *loop, struct node *node);

/* As in struct node_io. */
void arbiter_calls_read(struct arbiter_calls *calls);
void arbiter_calls_swap(struct arbiter_calls *calls, uint64_t expected, uint64_t epoch,
                        struct slice view);

/* Undoes arbiter_calls_start. False as in worker_close. */
bool arbiter_calls_stop(struct arbiter_calls *calls, micros patience);

void arbiter_calls_close(struct arbiter_calls *calls);
