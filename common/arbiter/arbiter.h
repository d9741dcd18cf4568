/* An arbiter: one register that holds the current view, and changes only by compare-and-swap.
 * It sees a view as an epoch and opaque bytes.
 *
 * Calls block for a bounded time, so a node makes them on a worker thread, one at a time.
 * The `peers` arbiter needs no service, and lives in the node's core. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"
#include "common/util/error.h"

struct arbiter {
    /* Appends the current view to `current`, or nothing if there is none yet.
     * False if the arbiter cannot be reached. */
    bool (*read)(struct arbiter *arbiter, struct buffer *current, struct error *error);

    /* Stores `view` as `epoch` if the current epoch is `expected` (0: none yet). Won or lost, it
     * then acts as `read`. After false, the swap may or may not have happened. */
    bool (*swap)(struct arbiter *arbiter, uint64_t expected, uint64_t epoch, struct slice view,
                 struct buffer *current, struct error *error);

    void (*close)(struct arbiter *arbiter);
};
