/* The limits on one transaction (common/protocol/limits.h), checked in the same way for a program
 * and inside BEGIN. Each function returns false if a limit is exceeded, and writes the error. */
#pragma once

#include "node/command/workspace.h"
#include "node/resp/reply.h"

/* What the client has sent for the transaction so far. */
struct txn_usage {
    size_t commands;
    size_t bytes;
};

/* Counts one more command of `size` bytes. The error is appended to `errors`. */
bool txn_limits_count_command(struct txn_usage *usage, size_t size, struct reply *errors);

/* For after each command: checks what has been read, and the size of `reply`. The error replaces
 * all of `reply`. */
bool txn_limits_check_reads(const struct workspace *workspace, struct reply *reply);

/* Checks `writes` together with those that the workspace has published. The error replaces all of
 * `reply`. */
bool txn_limits_check_writes(const struct workspace *workspace, struct write_set writes,
                             struct reply *reply);
