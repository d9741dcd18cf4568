/* The id under which an application prepares a branch: "troth-CLUSTER-TRANSACTION-DATABASE".
 * Both numbers have 16 hex digits. Ids are unique across a whole server, which may hold several
 * databases and serve several clusters. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/slice.h"

/* The limit of an XA id. */
#define BRANCH_ID_BYTES 64

/* Only letters, digits, - and _, so it can stand between quotes in SQL. */
struct branch_id {
    char text[BRANCH_ID_BYTES + 1];
};

struct branch_id branch_id_make(uint64_t cluster, txn_id txn, const char *database);

/* False unless `text` is an id that `cluster` could have made. A node that does not know its
 * cluster yet passes 0, and no id is that of cluster 0. */
bool branch_id_parse(struct slice text, uint64_t cluster, struct branch_id *id, txn_id *txn);
