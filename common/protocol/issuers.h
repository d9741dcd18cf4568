/* Which branches in outside databases this cluster has begun.
 *
 * A copy of a cluster's files has the cluster's id, and goes on to use the same transaction ids. So
 * each start of a node draws a random number, its *issuer*, and puts that into its branches' ids.
 * The node sends it in its [report], and [new-coor] carries the list of issuers to every member's
 * disk before the node serves ENLIST. Neither the copy nor the original ever lists an issuer that
 * the other drew after they parted.
 *
 * Troth 0.1.0 put the cluster's id where the issuer now stands. */
#pragma once

#include "common/protocol/ids.h"

/* For each node, the list keeps its first issuer and the newest ones, so many in all. */
#define ISSUERS_PER_NODE 256

struct issuer {
    uint64_t id;
    txn_id first_txn; /* the lowest id that this start can give; it names the node too */
};

/* Oldest first. A zeroed one is empty. */
struct issuer_list {
    struct issuer *items;
    size_t count;
};

/* Its upper half is that of `cluster`, and its lower half comes from `entropy`. */
uint64_t issuers_make_id(uint64_t cluster, uint64_t entropy);

/* Whether `cluster`, or a copy of it, could have made `id`. */
bool issuers_is_related(uint64_t cluster, uint64_t id);

/* Does nothing if it is there already. The list owns its items; release them with free. */
void issuers_add(struct issuer_list *list, struct issuer issuer);

/* A list that owns a copy of the items. */
struct issuer_list issuers_copy(struct issuer_list list);

/* Whether the cluster with this list began the branches of `txn` that have the issuer `id`. */
bool issuers_include(struct issuer_list list, uint64_t cluster, uint64_t id, txn_id txn);
