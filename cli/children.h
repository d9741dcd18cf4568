/* The troth-node processes of `troth dev`. None outlives this process, however it ends. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "common/protocol/ids.h"
#include "common/util/clock.h"
#include "common/util/problem.h"

struct children {
    char program[PATH_MAX]; /* troth-node, beside this program */
    node_set running;
    pid_t pids[MAX_NODES];
};

struct child_end {
    node_id node;
    bool clean;    /* it exited with status 0 */
    char text[64]; /* "exited with status 1", "was killed by SIGKILL" */
};

/* Finds the program. From here on, SIGINT and SIGTERM arrive only through children_wait. */
bool children_open(struct children *children, struct problem *problem);

bool children_start(struct children *children, const char *config, node_id node,
                    struct problem *problem);

/* Waits until a child ends or `timeout` passes. False if SIGINT or SIGTERM arrives instead. */
bool children_wait(micros timeout);

/* Reports one node that has ended. False if there is none. */
bool children_reap(struct children *children, struct child_end *end);

void children_signal(const struct children *children, int number);

/* Kills whatever still runs, coordinators too, and waits until it is gone. */
void children_close(struct children *children);
