#include "node/sink/own_txn.h"

#include <stdlib.h>

#include "node/owner/owner.h"

static void on_answer(void *context, const struct txn_answer *answer)
{
    struct own_txn *own = context;
    if (answer->failed)
        own->phase = OWN_TXN_FAILED;
    else
        own->phase = own->phase == OWN_TXN_VISITING ? OWN_TXN_OPEN : OWN_TXN_SUCCEEDED;
    if (own->phase == OWN_TXN_OPEN)
        own->ranges = access_ranges(access_at(answer->accesses, own->self));
}

void own_txn_begin(struct own_txn *own, struct owner *owner, range_set ranges)
{
    assert(own->phase == OWN_TXN_NONE && ranges);
    struct access accesses[MAX_RANGES];
    struct visit_request request = {.accesses.items = accesses};
    RANGE_SET_EACH(range, ranges)
        accesses[request.accesses.count++] = (struct access){range, .kind = ACCESS_OWN_KEYS};
    *own = (struct own_txn){OWN_TXN_VISITING, request_begin(owner, 0, on_answer, own),
                            .self = owner->runtime->self};
    request_set_uncounted(own->txn);
    request_visit(own->txn, request);
}

static int compare_writes(const void *left, const void *right)
{
    const struct write *a = left;
    const struct write *b = right;
    return a->range != b->range ? a->range - b->range : slice_compare(a->key, b->key);
}

void own_txn_commit(struct own_txn *own, struct write_set writes)
{
    assert(own->phase == OWN_TXN_OPEN);
    if (writes.count)
        qsort(writes.items, writes.count, sizeof *writes.items, compare_writes);
    size_t kept = 0;
    for (size_t i = 0; i < writes.count; i++) {
        assert(range_set_has(own->ranges, writes.items[i].range));
        if (kept == 0 || compare_writes(&writes.items[kept - 1], &writes.items[i]) != 0)
            writes.items[kept++] = writes.items[i];
    }
    writes.count = kept;
    own->phase = OWN_TXN_COMMITTING;
    request_commit(own->txn, writes);
}

void own_txn_release(struct own_txn *own)
{
    if (own->txn)
        request_release(own->txn);
    *own = (struct own_txn){0};
}
