#include "node/store/read_view.h"

static struct read_result read_version_chain(struct read_view *read_view,
                                             const struct version_chain *chain)
{
    const struct mvcc_version *mvcc = version_chain_at(chain, read_view->timestamp);
    if (mvcc && !(read_view->newest_only && mvcc->in_version_chain.next))
        return version_chain_read(read_view->version_chains, mvcc);
    read_view->too_late = true;
    read_view->late_key = slice_quote(version_chain_name(chain));
    return (struct read_result){0};
}

struct read_result read_view_read(struct read_view *read_view, struct slice key)
{
    const struct version_chain *chain = version_chain_find(read_view->version_chains, key);
    return chain ? read_version_chain(read_view, chain)
                 : store_read(read_view->version_chains->store, key);
}

struct walk {
    struct read_view *read_view;
    range_id range;
    const struct row *row; /* the next version chain to visit */
    store_visitor *visit;
    void *context;
    bool stopped;
};

static bool has_row(const struct walk *walk)
{
    return !walk->stopped && walk->row && !version_chain_is_prefix(walk->row->chain);
}

/* Reads through a copy of the view. If the visitor stops at this key, the key is past the range
 * that it wanted, and must not make the real view too late. */
static void walk_row(struct walk *walk)
{
    struct read_view trial = {walk->read_view->version_chains, walk->read_view->timestamp,
                              .newest_only = walk->read_view->newest_only};
    struct read_result result = read_version_chain(&trial, walk->row->chain);
    walk->stopped = !walk->visit(walk->context, walk->row->key, result);
    if (trial.too_late && !walk->stopped &&
        store_range_of(trial.version_chains->store, walk->row->key) == walk->range) {
        *walk->read_view = trial;
        walk->stopped = true;
    }
    walk->row = walk->row->next[0];
}

static bool walk_up_to(void *context, struct slice key, struct read_result result)
{
    struct walk *walk = context;
    while (has_row(walk) && slice_compare(walk->row->key, key) < 0)
        walk_row(walk);
    if (has_row(walk) && slice_equal(walk->row->key, key))
        walk_row(walk);
    else if (!walk->stopped)
        walk->stopped = !walk->visit(walk->context, key, result);
    return !walk->stopped;
}

void read_view_walk(struct read_view *read_view, range_id range, struct slice first,
                    store_visitor *visit, void *context)
{
    struct walk walk = {read_view, range,   memtable_seek(&read_view->version_chains->table, first),
                        visit,     context, false};
    store_walk(read_view->version_chains->store, first, walk_up_to, &walk);
    while (has_row(&walk))
        walk_row(&walk);
}
