/* The id under which an application prepares a branch: "troth-ISSUER-TRANSACTION-DATABASE".
 * Both numbers have 16 hex digits. Ids are unique across a whole server, which may hold several
 * databases and serve several clusters, and copies of a cluster (common/protocol/issuers.h). */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/slice.h"

/* The limit of an XA id. */
#define BRANCH_ID_BYTES 64

/* Only letters, digits, - and _, so it can stand between quotes in SQL. */
struct branch_id {
    char text[BRANCH_ID_BYTES + 1];
    uint64_t issuer;
    txn_id txn;
};

struct branch_id branch_id_make(uint64_t issuer, txn_id txn, const char *database);

/* False unless `text` is an id that some cluster could have made. */
bool branch_id_parse(struct slice text, struct branch_id *id);
