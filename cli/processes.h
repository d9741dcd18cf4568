/* The troth-node processes of `troth dev`. None outlives this process, however it ends. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "common/protocol/ids.h"
#include "common/util/clock.h"
#include "common/util/error.h"

struct processes {
    char program[PATH_MAX]; /* troth-node, beside this program */
    node_set running;
    pid_t pids[MAX_NODES];
};

struct process_end {
    node_id node;
    bool clean;    /* it exited with status 0 */
    char text[64]; /* "exited with status 1", "was killed by SIGKILL" */
};

/* Finds the program. From here on, SIGINT and SIGTERM arrive only through processes_wait. */
bool processes_open(struct processes *processes, struct error *error);

bool processes_start(struct processes *processes, const char *config, node_id node,
                     struct error *error);

/* Waits until a child ends or `timeout` passes. False if SIGINT or SIGTERM arrives instead. */
bool processes_wait(micros timeout);

/* Reports one node that has ended. False if there is none. */
bool processes_reap(struct processes *processes, struct process_end *end);

void processes_signal(const struct processes *processes, int number);

/* Kills whatever still runs, coordinators too, and waits until it is gone. */
void processes_close(struct processes *processes);
