/* The coordinator processes that this node has started, one for each epoch that it won.
 * Each reads its arguments from a pipe, and exits when that closes. */
#pragma once

#include <limits.h>

#include "common/config/config.h"
#include "common/net/handshake.h"
#include "common/net/logging.h"
#include "common/net/loop.h"
#include "common/util/list.h"
#include "node/node.h"

struct coordinator_processes {
    char program[PATH_MAX];
    const struct config *config;
    const struct handshake_identity *identity;
    struct node *node;
    struct list list; /* oldest first */
    uv_signal_t exits;
    uv_timer_t failure_timer;
    struct logging_limit complaints;
};

/* Looks for troth-coordinator beside this program. Call coordinator_process_close whatever the
 * result. */
bool coordinator_process_open(struct coordinator_processes *coordinators, struct loop *loop,
                              struct node *node, const struct config *config,
                              const struct handshake_identity *identity, struct error *error);

/* As start_coordinator and retire_coordinator in struct node_io. */
void coordinator_process_start(struct coordinator_processes *coordinators, const struct view *view);
void coordinator_process_retire(struct coordinator_processes *coordinators, uint64_t epoch);

/* The process of the newest coordinator that has not been retired, or 0. */
pid_t coordinator_process_current(const struct coordinator_processes *coordinators);

/* Retires them all, and kills any that outlasts `patience`. Tells the node nothing. */
void coordinator_process_close(struct coordinator_processes *coordinators, micros patience);
