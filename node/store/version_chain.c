#include "node/store/version_chain.h"

enum {
    SPAN_MARK = 'p', /* in place of the space of a stored key */
    COLLECTED_IN_A_TURN = 8192,
};

_Static_assert((char)SPACE_DATA < (char)SPAN_MARK, "a walk over the keys ends at the first span");

static struct mvcc_version *mvcc_version_of(const struct list_link *link)
{
    return LIST_ITEM(link, struct mvcc_version, in_version_chain);
}

static struct mvcc_version *add_mvcc_version(struct version_chains *version_chains,
                                             struct version_chain *chain, struct mvcc_version *next,
                                             struct stamp written)
{
    struct mvcc_version *mvcc = memory_alloc(sizeof *mvcc);
    *mvcc = (struct mvcc_version){.chain = chain, .written = written};
    list_insert(&chain->mvcc_versions, next ? &next->in_version_chain : NULL,
                &mvcc->in_version_chain);
    version_chains->bytes += sizeof *mvcc;
    return mvcc;
}

static void drop_mvcc_version(struct version_chains *version_chains, struct mvcc_version *mvcc)
{
    version_chains->bytes -= sizeof *mvcc + mvcc->value.size;
    version_chains->old_versions -= mvcc->in_queue.list == &version_chains->superseded;
    list_remove(&mvcc->in_version_chain);
    list_remove(&mvcc->in_queue);
    free((char *)mvcc->value.data);
    free(mvcc);
}

static size_t overhead(const struct row *row)
{
    return sizeof(struct version_chain) + sizeof *row + row->key.size;
}

static struct version_chain *pin(struct version_chains *version_chains, struct slice key)
{
    struct row *row = memtable_obtain(&version_chains->table, key);
    struct version_chain *chain = row->chain;
    if (!chain) {
        chain = row->chain = memory_zeroed(sizeof *chain);
        chain->row = row;
        chain->current = add_mvcc_version(version_chains, chain, NULL, (struct stamp){0});
        version_chains->bytes += overhead(row);
        if (version_chain_is_span(chain)) {
            version_chains->spans++;
            version_chains->spans_by_length[version_chain_name(chain).size]++;
        }
    }
    chain->pins++;
    list_remove(&chain->in_idle);
    return chain;
}

static void forget(struct version_chains *version_chains, struct version_chain *chain)
{
    struct row *row = chain->row;
    if (version_chain_is_span(chain)) {
        version_chains->spans--;
        version_chains->spans_by_length[version_chain_name(chain).size]--;
    }
    LIST_EACH(mvcc, &chain->mvcc_versions, struct mvcc_version, in_version_chain)
        drop_mvcc_version(version_chains, mvcc);
    list_remove(&chain->in_idle);
    version_chains->bytes -= overhead(row);
    free(chain);
    row->chain = NULL;
    memtable_tidy(&version_chains->table, row);
}

void version_chain_free_all(struct version_chains *version_chains)
{
    while (version_chains->table.first[0])
        forget(version_chains, version_chains->table.first[0]->chain);
    map_free(&version_chains->table.by_key);
    free(version_chains->spans_by_length);
    buffer_free(&version_chains->scratch);
}

static struct slice span_key(struct version_chains *version_chains, struct slice prefix)
{
    version_chains->scratch.size = 0;
    buffer_append(&version_chains->scratch, &(char){SPAN_MARK}, 1);
    buffer_append_slice(&version_chains->scratch, prefix);
    return buffer_slice(&version_chains->scratch);
}

struct version_chain *version_chain_pin_key(struct version_chains *version_chains,
                                            struct slice stored_key)
{
    return pin(version_chains, stored_key);
}

struct version_chain *version_chain_pin_span(struct version_chains *version_chains,
                                             struct slice prefix)
{
    assert(prefix.size <= LIMIT_KEY_BYTES);
    if (!version_chains->spans_by_length)
        version_chains->spans_by_length = memory_zeroed((LIMIT_KEY_BYTES + 1) * sizeof(size_t));
    return pin(version_chains, span_key(version_chains, prefix));
}

void version_chain_unpin(struct version_chains *version_chains, struct version_chain *chain)
{
    if (--chain->pins == 0)
        list_append(&version_chains->idle, &chain->in_idle);
}

struct version_chain *version_chain_find(const struct version_chains *version_chains,
                                         struct slice stored_key)
{
    const struct row *row = memtable_find(&version_chains->table, stored_key);
    return row ? row->chain : NULL;
}

struct version_chain *version_chain_next_cover(struct version_chains *version_chains,
                                               struct slice name, size_t *length)
{
    struct version_chain *span = NULL;
    for (; !span && version_chains->spans && *length <= name.size; ++*length) {
        if (version_chains->spans_by_length[*length])
            span = version_chain_find(version_chains,
                                      span_key(version_chains, (struct slice){name.data, *length}));
    }
    return span;
}

/* From both ends at once: most readers are new, and a long snapshot is why the oldest are kept. */
struct mvcc_version *version_chain_at(const struct version_chain *chain, struct stamp stamp)
{
    struct mvcc_version *old = mvcc_version_of(chain->mvcc_versions.first);
    struct mvcc_version *young = mvcc_version_of(chain->mvcc_versions.last);
    while (stamp_before(stamp, young->written)) {
        if (stamp_before(stamp, old->written))
            return mvcc_version_of(old->in_version_chain.previous);
        old = mvcc_version_of(old->in_version_chain.next);
        young = mvcc_version_of(young->in_version_chain.previous);
    }
    return young;
}

void version_chain_note_read(struct mvcc_version *mvcc, struct stamp reader)
{
    mvcc->read = stamp_later(mvcc->read, reader);
    mvcc->chain->read = stamp_later(mvcc->chain->read, reader);
}

struct read_result version_chain_read(const struct version_chains *version_chains,
                                      const struct mvcc_version *mvcc)
{
    const struct version_chain *chain = mvcc->chain;
    if (mvcc->undecided)
        return store_read_version(mvcc->undecided);
    if (mvcc != chain->current)
        return (struct read_result){mvcc->present, mvcc->value, NULL, mvcc->type};

    /* On top there may be a write in doubt from before the keyspace had this scheduler. */
    return mvcc->in_version_chain.next
               ? store_read_committed(version_chains->store, chain->row->key)
               : store_read(version_chains->store, chain->row->key);
}

struct version *version_chain_write(struct version_chains *version_chains,
                                    const struct write *write, struct part *writer,
                                    struct stamp stamp, struct list *drafts)
{
    struct version_chain *chain = pin(version_chains, write->key);
    const struct mvcc_version *before = version_chain_at(chain, stamp);
    struct mvcc_version *next =
        mvcc_version_of(before ? before->in_version_chain.next : chain->mvcc_versions.first);
    struct mvcc_version *mvcc = add_mvcc_version(version_chains, chain, next, stamp);
    list_append(drafts, &mvcc->in_queue);

    mvcc->undecided = store_write(version_chains->store, write, writer);
    if (stamp_before(stamp, chain->current->written))
        store_mark_obsolete(version_chains->store, mvcc->undecided);
    else if (next)
        store_put_below(mvcc->undecided, next->undecided);
    return mvcc->undecided;
}

static void keep_as_old(struct version_chains *version_chains, struct mvcc_version *mvcc,
                        struct read_result reading)
{
    mvcc->until = mvcc->chain->current->written.time;
    mvcc->present = reading.present;
    mvcc->type = reading.type;
    if (reading.value.size)
        mvcc->value = slice_copy_to(reading.value, memory_alloc(reading.value.size));
    version_chains->bytes += reading.value.size;
    version_chains->old_versions++;
    list_append(&version_chains->superseded, &mvcc->in_queue);
}

static void commit(struct version_chains *version_chains, struct mvcc_version *mvcc, bool keeps_old)
{
    struct version_chain *chain = mvcc->chain;
    struct version *version = mvcc->undecided;
    mvcc->undecided = NULL;

    struct mvcc_version *loser = mvcc;
    if (!store_is_obsolete(version)) {
        loser = chain->current;
        chain->current = mvcc;
        store_mark_obsolete_below(version_chains->store, version);
    }
    if (!keeps_old || chain->current->written.time <= version_chains->min_timestamp)
        drop_mvcc_version(version_chains, loser);
    else if (loser == mvcc)
        keep_as_old(version_chains, loser, store_read_version(version));
    else
        keep_as_old(version_chains, loser,
                    store_read_committed(version_chains->store, chain->row->key));
    version_chain_unpin(version_chains, chain);
}

void version_chain_commit(struct version_chains *version_chains, struct list *drafts,
                          bool keeps_old)
{
    while (drafts->first)
        commit(version_chains, CONTAINER_OF(list_pop(drafts), struct mvcc_version, in_queue),
               keeps_old);
}

void version_chain_roll_back(struct version_chains *version_chains, struct list *drafts)
{
    LIST_EACH(mvcc, drafts, struct mvcc_version, in_queue) {
        /* A reader that was granted this version, and has yet to read, will get the one before. */
        struct mvcc_version *before = mvcc_version_of(mvcc->in_version_chain.previous);
        if (before)
            version_chain_note_read(before, mvcc->read);
        version_chain_unpin(version_chains, mvcc->chain);
        drop_mvcc_version(version_chains, mvcc);
    }
}

static uint64_t last_use(const struct version_chain *chain)
{
    return stamp_later(chain->read, chain->current->written).time;
}

/* False if nothing may go. */
static bool collect_one(struct version_chains *version_chains, uint64_t mvcc_watermark)
{
    struct mvcc_version *old =
        LIST_ITEM(version_chains->superseded.first, struct mvcc_version, in_queue);
    struct version_chain *idle =
        LIST_ITEM(version_chains->idle.first, struct version_chain, in_idle);
    if (!old && !idle)
        return false;
    bool takes_version = old && (!idle || old->until <= last_use(idle));
    uint64_t time = takes_version ? old->until : last_use(idle);
    if (time >= mvcc_watermark && version_chains->bytes <= version_chains->most_bytes)
        return false;

    if (takes_version)
        drop_mvcc_version(version_chains, old);
    else
        forget(version_chains, idle);
    version_chains->min_timestamp =
        time > version_chains->min_timestamp ? time : version_chains->min_timestamp;
    return true;
}

bool version_chain_collect(struct version_chains *version_chains, uint64_t mvcc_watermark)
{
    for (size_t left = COLLECTED_IN_A_TURN; left; left--) {
        if (!collect_one(version_chains, mvcc_watermark))
            return true;
    }
    return false;
}
