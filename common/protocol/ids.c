#include "common/protocol/ids.h"

#include <inttypes.h>
#include <stdio.h>

struct txn_name txn_id_name(txn_id id)
{
    struct txn_name name;
    snprintf(name.text, sizeof name.text, "n%d.%" PRIu64 ".%" PRIu64, txn_id_owner(id) + 1,
             txn_id_incarnation(id), txn_id_sequence(id));
    return name;
}

struct node_set_name node_set_name(node_set set)
{
    struct node_set_name name = {""};
    size_t used = 0;
    NODE_SET_EACH(node, set) {
        used += (size_t)snprintf(name.text + used, sizeof name.text - used, "%sn%d",
                                 used ? "," : "", node + 1);
    }
    return name;
}
