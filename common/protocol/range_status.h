/* What operators are told of one range: which of its copies work, and what follows for its keys.
 * The nodes and `troth status` share it, so that they use the same words for the same facts. */
#pragma once

#include "common/protocol/ranges.h"

enum range_state {
    RANGE_WHOLE,     /* every copy works */
    RANGE_DEGRADED,  /* it is served, but copies are missing */
    RANGE_READ_ONLY, /* fewer than `min-copies` work */
    RANGE_WAITING,   /* its primary is absent */
};

/* What one node is to a range. */
enum range_role {
    ROLE_PRIMARY,
    ROLE_COPY, /* in sync */
    ROLE_CATCHING_UP,
    ROLE_IDLE, /* a home that is absent, or is behind while the range waits */
    ROLE_NONE, /* not a home */
};

struct range_status {
    enum range_state state;
    node_id primary;
    node_set in_sync;     /* according to the view, present or not */
    node_set working;     /* the homes that are in sync and present */
    node_set missing;     /* all other homes */
    node_set catching_up; /* those of the missing that are present, if the primary is too */
};

/* `present` are the members of the view that are known to run. */
struct range_status range_status_of(const struct ranges *ranges, range_id range, node_set present,
                                    unsigned min_copies);

enum range_role range_status_role(const struct range_status *status, node_id node);

/* Those of `count` ranges, from the first on, in which `node` has `role`. */
range_set range_status_with_role(const struct range_status *statuses, unsigned count, node_id node,
                                 enum range_role role);

/* The words of INFO, the metrics and JSON. */
const char *range_status_state_name(enum range_state state);
const char *range_status_role_name(enum range_role role);
