/* The `databases` of an OK or a Commit entry: one item for each branch of the transaction.
 *
 * An item is "DATABASE:ISSUER:XID," with both numbers in hex. Troth 0.1.0 wrote "DATABASE,". */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

struct branch_item {
    struct slice database; /* its name */
    uint64_t issuer;       /* in the branch's id (issuers.h); 0 in an item of 0.1.0 */
    uint64_t xid;          /* the database's own number for the branch; 0 if there is none */
};

void branch_list_add(struct buffer *list, struct branch_item item);

/* Takes the first item off `list`; false if there is none. */
bool branch_list_next(struct slice *list, struct branch_item *item);
