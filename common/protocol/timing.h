/* The periods that follow from `failure-timeout`. */
#pragma once

#include <stdbool.h>

#include "common/util/clock.h"

static inline micros timing_heartbeat(micros failure_timeout)
{
    return failure_timeout / 5;
}

/* Whether this process is so late for a turn that it must have been paused. It may then have
 * missed heartbeats, and must not take other nodes for dead. */
static inline bool timing_has_stalled(micros due, micros now, micros failure_timeout)
{
    return now > due && now - due > failure_timeout / 2;
}

/* How long a client waits for a coordinator, and a node for its disk: longer than a takeover. */
static inline micros timing_stall_timeout(micros failure_timeout)
{
    return failure_timeout * 3;
}
