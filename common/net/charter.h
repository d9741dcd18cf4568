/* All that a node hands to the coordinator process that it starts, on that one's standard input.
 * So no secret shows in a command line, and a changed troth.conf cannot set the two apart. */
#pragma once

#include "common/config/address.h"
#include "common/net/handshake.h"
#include "common/protocol/view.h"

#define CHARTER_VERSION 1

struct charter {
    struct cluster_key key;
    struct handshake_terms terms;
    struct view view;
    unsigned node_count;
    micros failure_timeout;
    struct address peers[MAX_NODES]; /* of the view's members */
};

/* An encoded charter is shorter than this. */
#define CHARTER_MAX_BYTES ((size_t)32 * 1024)

void charter_encode(const struct charter *charter, struct buffer *out);
bool charter_decode(struct charter *charter, struct slice bytes, struct problem *problem);
