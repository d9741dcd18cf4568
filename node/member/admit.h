/* Whether a transaction can go ahead at this node, as its owner or as a participant.
 *
 * Each node that takes part checks its links to all the others before it does anything for the
 * transaction. A message that is lost after that means a link that broke after that, so whoever
 * waits for the message finds out. */
#pragma once

#include "common/protocol/ids.h"

struct node;

enum admission {
    ADMIT_NOW,
    ADMIT_LATER, /* this node is starting or recovering; ask again */
    ADMIT_NEVER, /* NODEDOWN */
};

struct refusal {
    char text[96];
};

/* `parties` has the owner and every participant. One that is `across` nodes needs them all in the
 * view; any other only needs its link. */
enum admission admit_transaction(struct node *node, node_set parties, bool across,
                                 struct refusal *refusal);

/* For work that must wait until this node is serving. */
enum admission admit_when_serving(const struct node *node, struct refusal *refusal);

struct refusal admit_node_is_down(node_id down);
struct refusal admit_disk_hangs(node_id self);
