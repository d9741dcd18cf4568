/* Whether a transaction can go ahead at this node, as its owner or as a participant.
 *
 * Each node that takes part checks its links to all the others before it does anything for the
 * transaction. A message that is lost after that means a link that broke after that, so whoever
 * waits for the message finds out. */
#pragma once

#include "common/protocol/message.h"

struct member;

enum admission {
    ADMIT_NOW,
    ADMIT_LATER, /* ask again, for instance because this node is starting or recovering */
    ADMIT_NEVER, /* the transaction fails, with the refusal as its error */
};

struct refusal {
    enum cause cause;
    char text[160];
};

/* `parties` has the owner and every participant. One that is `across` nodes needs them all in the
 * view; any other only needs its link. */
enum admission admit_transaction(const struct member *member, node_set parties, bool across,
                                 struct refusal *refusal);

/* In place of that, for an owner in a cluster with copies. The transaction waits while a failover
 * may bring what it needs. */
enum admission admit_ranges(const struct member *member, range_set ranges, struct refusal *refusal);

/* Whether each of the ranges has the in-sync copies that `min-copies` demands for a write. */
enum admission admit_writes(const struct member *member, range_set ranges, struct refusal *refusal);

/* For work that must wait until this node is serving. */
enum admission admit_when_serving(const struct member *member, struct refusal *refusal);

/* For a transaction that needs `node`, which is down or outside the view. If it is sick, this says
 * how. */
struct refusal admit_node_is_down(const struct member *member, node_id node);

/* With copies, a RETRY whose text starts like this is for a failure that a new view may mend. */
#define ADMIT_FAILOVER "failover: "
#define ADMIT_VIEW_CHANGED ADMIT_FAILOVER "the view has changed"

/* For a transaction that is under way and has lost `node`: as admit_node_is_down with one copy, and
 * such a RETRY with several. */
struct refusal admit_node_is_lost(const struct member *member, node_id node);

/* For one that would wait for this node's log or checkpoint. */
struct refusal admit_disk_hangs(node_id self);
struct refusal admit_checkpoint_hangs(node_id self);

/* For one that would wait for a decision. It names the member that holds those up, if one does. */
struct refusal admit_cut_off(const struct member *member);
