/* The coordinator processes that this node has started, one for each epoch that it won.
 * Each reads its charter from a pipe, and exits when that closes. */
#pragma once

#include <limits.h>

#include "common/config/config.h"
#include "common/net/console.h"
#include "common/net/handshake.h"
#include "common/net/loop.h"
#include "common/util/list.h"
#include "node/node.h"

struct children {
    char program[PATH_MAX];
    const struct config *config;
    const struct handshake_identity *identity;
    struct node *node;
    struct list list; /* oldest first */
    uv_signal_t exits;
    uv_timer_t failure_timer;
    struct console_limit complaints;
};

/* Looks for troth-coordinator beside this program. Call children_close whatever the result. */
bool children_open(struct children *children, struct loop *loop, struct node *node,
                   const struct config *config, const struct handshake_identity *identity,
                   struct problem *problem);

/* As start_coordinator and retire_coordinator in struct node_host. */
void children_start(struct children *children, const struct view *view);
void children_retire(struct children *children, uint64_t epoch);

/* The process of the newest coordinator that has not been retired, or 0. */
pid_t children_current(const struct children *children);

/* Retires them all, and kills any that outlasts `patience`. Tells the node nothing. */
void children_close(struct children *children, micros patience);
