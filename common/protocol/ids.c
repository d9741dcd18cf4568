#include "common/protocol/ids.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static int compare_ids(const void *left, const void *right)
{
    txn_id a = *(const txn_id *)left;
    txn_id b = *(const txn_id *)right;
    return (a > b) - (a < b);
}

struct txn_list txn_list_unique(struct txn_list list)
{
    if (list.count < 2)
        return list;
    qsort(list.ids, list.count, sizeof *list.ids, compare_ids);
    size_t kept = 1;
    for (size_t i = 1; i < list.count; i++) {
        if (list.ids[i] != list.ids[kept - 1])
            list.ids[kept++] = list.ids[i];
    }
    return (struct txn_list){list.ids, kept};
}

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

struct range_set_name range_set_name(range_set set)
{
    struct range_set_name name = {""};
    size_t used = 0;
    RANGE_SET_EACH(range, set) {
        used += (size_t)snprintf(name.text + used, sizeof name.text - used, "%s%d", used ? "," : "",
                                 range + 1);
    }
    return name;
}

bool txn_list_has(struct txn_list list, txn_id id)
{
    return list.count && bsearch(&id, list.ids, list.count, sizeof id, compare_ids);
}
