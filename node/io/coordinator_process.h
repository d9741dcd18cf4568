/* The coordinator processes that this node has started, one for each epoch that it won. Each reads
 * its arguments from a pipe on its standard input, and exits when the pipe closes. So a coordinator
 * also exits when its node dies. */
#pragma once

#include <limits.h>

#include "common/config/config.h"
#include "common/net/handshake.h"
#include "common/net/logging.h"
#include "common/net/loop.h"
#include "common/util/list.h"
#include "node/io/peer_port.h"
#include "node/node.h"

struct coordinator_processes {
    char program[PATH_MAX];
    const struct config *config;
    const struct handshake_identity *identity;
    struct peer_port *peer_port; /* knows the members' addresses */
    struct node *node;
    struct list list; /* oldest first */
    uv_signal_t exits;
    uv_timer_t failure_timer;
    struct logging_limit log_limit;
};

/* Fails unless troth-coordinator is in the same folder as this program. The other
 * arguments must outlive `coordinators`. Call coordinator_process_close whatever the result. */
bool coordinator_process_open(struct coordinator_processes *coordinators, struct loop *loop,
                              struct node *node, const struct config *config,
                              const struct handshake_identity *identity,
                              struct peer_port *peer_port, struct error *error);

/* These implement start_coordinator and retire_coordinator of struct node_io. */
void coordinator_process_start(struct coordinator_processes *coordinators, const struct view *view);
void coordinator_process_retire(struct coordinator_processes *coordinators, uint64_t epoch);

/* The process id of the newest coordinator if that is running and not retired, or else 0. */
pid_t coordinator_process_current(const struct coordinator_processes *coordinators);

/* Retires them all and waits for them, killing any that still runs after `timeout`. The core gets
 * no event. */
void coordinator_process_close(struct coordinator_processes *coordinators, micros timeout);
