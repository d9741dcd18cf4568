#include "common/protocol/issuers.h"

#include <assert.h>
#include <string.h>

#include "common/util/hash.h"
#include "common/util/memory.h"

#define RANDOM_BITS UINT64_C(0xffffffff)

uint64_t issuers_make_id(uint64_t cluster, uint64_t entropy)
{
    assert(cluster);
    uint64_t id = (cluster & ~RANDOM_BITS) | (hash_number(~entropy) & RANDOM_BITS);
    /* Both of these stand for a branch of 0.1.0. */
    while (id == cluster || id == 0)
        id = (id & ~RANDOM_BITS) | ((id + 1) & RANDOM_BITS);
    return id;
}

bool issuers_is_related(uint64_t cluster, uint64_t id)
{
    return cluster && (id & ~RANDOM_BITS) == (cluster & ~RANDOM_BITS);
}

static bool is_of(struct issuer issuer, node_id node)
{
    return txn_id_owner(issuer.first_txn) == node;
}

void issuers_add(struct issuer_list *list, struct issuer issuer)
{
    size_t of_node = 0;
    size_t second = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (!is_of(list->items[i], txn_id_owner(issuer.first_txn)))
            continue;
        if (list->items[i].id == issuer.id)
            return;
        if (++of_node == 2)
            second = i;
    }
    if (of_node >= ISSUERS_PER_NODE) {
        list->count--;
        memmove(&list->items[second], &list->items[second + 1],
                (list->count - second) * sizeof issuer);
    }
    list->items = memory_resize(list->items, (list->count + 1) * sizeof issuer);
    list->items[list->count++] = issuer;
}

struct issuer_list issuers_copy(struct issuer_list list)
{
    if (!list.count)
        return (struct issuer_list){0};
    size_t bytes = list.count * sizeof *list.items;
    return (struct issuer_list){memcpy(memory_alloc(bytes), list.items, bytes), list.count};
}

/* A node ran 0.1.0 only before its first issuer. Until that is listed, there is no telling this
 * cluster's old branches from those that an original, still on 0.1.0, is preparing now. */
static bool is_from_before_issuers(struct issuer_list list, txn_id txn)
{
    for (size_t i = 0; i < list.count; i++) {
        if (is_of(list.items[i], txn_id_owner(txn)))
            return txn < list.items[i].first_txn;
    }
    return false;
}

bool issuers_include(struct issuer_list list, uint64_t cluster, uint64_t id, txn_id txn)
{
    if (id == cluster)
        return is_from_before_issuers(list, txn);
    for (size_t i = list.count; i-- > 0;) {
        if (list.items[i].id == id && is_of(list.items[i], txn_id_owner(txn)))
            return true;
    }
    return false;
}
