#include "node/store/version_chain.h"

enum {
    PREFIX_MARK = 'p', /* starts a prefix's key in the table, where a stored key has its space */
    COLLECTED_IN_A_TURN = 8192,
};

_Static_assert((char)SPACE_DATA < (char)PREFIX_MARK,
               "a walk over the keys ends at the first prefix");

static struct mvcc_version *mvcc_version_of(const struct list_link *link)
{
    return LIST_ITEM(link, struct mvcc_version, in_version_chain);
}

static struct mvcc_version *add_mvcc_version(struct version_chains *version_chains,
                                             struct version_chain *chain, struct mvcc_version *next,
                                             struct timestamp written)
{
    struct mvcc_version *mvcc = memory_alloc(sizeof *mvcc);
    *mvcc = (struct mvcc_version){.chain = chain, .written = written};
    list_insert(&chain->versions, next ? &next->in_version_chain : NULL, &mvcc->in_version_chain);
    const struct mvcc_version *previous = mvcc_version_of(mvcc->in_version_chain.previous);
    assert(!previous || !timestamp_before(written, previous->written));
    assert(!next || timestamp_before(written, next->written));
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
        chain->current = add_mvcc_version(version_chains, chain, NULL, (struct timestamp){0});
        version_chains->bytes += overhead(row);
        if (version_chain_is_prefix(chain)) {
            version_chains->prefixes++;
            version_chains->prefixes_by_length[version_chain_name(chain).size]++;
        }
    }
    chain->pins++;
    list_remove(&chain->in_idle);
    return chain;
}

static void forget(struct version_chains *version_chains, struct version_chain *chain)
{
    struct row *row = chain->row;
    if (version_chains->forgotten_write < chain->current->written.time)
        version_chains->forgotten_write = chain->current->written.time;
    if (version_chain_is_prefix(chain)) {
        version_chains->prefixes--;
        version_chains->prefixes_by_length[version_chain_name(chain).size]--;
    }
    LIST_EACH(mvcc, &chain->versions, struct mvcc_version, in_version_chain)
        drop_mvcc_version(version_chains, mvcc);
    list_remove(&chain->in_idle);
    version_chains->bytes -= overhead(row);
    free(chain);
    row->chain = NULL;
    memtable_tidy(&version_chains->table, row);
}

void version_chain_reset(struct version_chains *version_chains)
{
    assert(version_chains->idle.count == version_chains->table.by_key.count);
    LIST_EACH(chain, &version_chains->idle, struct version_chain, in_idle)
        forget(version_chains, chain);
    version_chains->min_timestamp = version_chains->forgotten_write = 0;
}

void version_chain_free_all(struct version_chains *version_chains)
{
    while (version_chains->table.first[0])
        forget(version_chains, version_chains->table.first[0]->chain);
    map_free(&version_chains->table.by_key);
    free(version_chains->prefixes_by_length);
    buffer_free(&version_chains->scratch);
}

static struct slice prefix_key(struct version_chains *version_chains, struct slice prefix)
{
    version_chains->scratch.size = 0;
    buffer_append(&version_chains->scratch, &(char){PREFIX_MARK}, 1);
    buffer_append_slice(&version_chains->scratch, prefix);
    return buffer_slice(&version_chains->scratch);
}

struct version_chain *version_chain_pin_key(struct version_chains *version_chains,
                                            struct slice stored_key)
{
    return pin(version_chains, stored_key);
}

struct version_chain *version_chain_pin_prefix(struct version_chains *version_chains,
                                               struct slice prefix)
{
    assert(prefix.size <= LIMIT_KEY_BYTES);
    if (!version_chains->prefixes_by_length)
        version_chains->prefixes_by_length = memory_zeroed((LIMIT_KEY_BYTES + 1) * sizeof(size_t));
    return pin(version_chains, prefix_key(version_chains, prefix));
}

void version_chain_unpin(struct version_chains *version_chains, struct version_chain *chain)
{
    assert(chain->pins > 0);
    if (--chain->pins == 0)
        list_append(&version_chains->idle, &chain->in_idle);
}

struct version_chain *version_chain_find(const struct version_chains *version_chains,
                                         struct slice stored_key)
{
    const struct row *row = memtable_find(&version_chains->table, stored_key);
    return row ? row->chain : NULL;
}

struct version_chain *version_chain_next_prefix(struct version_chains *version_chains,
                                                struct slice name, size_t *length)
{
    struct version_chain *chain = NULL;
    for (; !chain && version_chains->prefixes && *length <= name.size; ++*length) {
        if (version_chains->prefixes_by_length[*length])
            chain = version_chain_find(
                version_chains, prefix_key(version_chains, (struct slice){name.data, *length}));
    }
    return chain;
}

/* Searches from both ends at once: most readers want the newest version, and a long chain usually
 * exists because an old snapshot wants the oldest. */
struct mvcc_version *version_chain_at(const struct version_chain *chain, struct timestamp timestamp)
{
    struct mvcc_version *old = mvcc_version_of(chain->versions.first);
    struct mvcc_version *young = mvcc_version_of(chain->versions.last);
    while (timestamp_before(timestamp, young->written)) {
        if (timestamp_before(timestamp, old->written))
            return mvcc_version_of(old->in_version_chain.previous);
        old = mvcc_version_of(old->in_version_chain.next);
        young = mvcc_version_of(young->in_version_chain.previous);
    }
    return young;
}

void version_chain_note_read(struct mvcc_version *mvcc, struct timestamp reader)
{
    mvcc->read = timestamp_later(mvcc->read, reader);
    mvcc->chain->read = timestamp_later(mvcc->chain->read, reader);
}

struct read_result version_chain_read(const struct version_chains *version_chains,
                                      const struct mvcc_version *mvcc)
{
    const struct version_chain *chain = mvcc->chain;
    if (mvcc->undecided)
        return store_read_version(mvcc->undecided);
    if (mvcc != chain->current)
        return (struct read_result){mvcc->present, mvcc->value, NULL, mvcc->type};

    /* If this is the chain's last version, read the store's newest. That may be an in-doubt write
     * that no chain knows, made before the keyspace was switched to this scheduler. */
    return mvcc->in_version_chain.next
               ? store_read_committed(version_chains->store, chain->row->key)
               : store_read(version_chains->store, chain->row->key);
}

struct version *version_chain_write(struct version_chains *version_chains,
                                    const struct write *write, struct part *writer,
                                    struct timestamp timestamp, struct list *pending_versions)
{
    struct version_chain *chain = pin(version_chains, write->key);
    const struct mvcc_version *before = version_chain_at(chain, timestamp);
    struct mvcc_version *next =
        mvcc_version_of(before ? before->in_version_chain.next : chain->versions.first);
    struct mvcc_version *mvcc = add_mvcc_version(version_chains, chain, next, timestamp);
    list_append(pending_versions, &mvcc->in_queue);

    mvcc->undecided = store_write(version_chains->store, write, writer);
    if (timestamp_before(timestamp, chain->current->written))
        store_mark_obsolete(version_chains->store, mvcc->undecided);
    else if (next)
        store_put_below(mvcc->undecided, next->undecided);
    return mvcc->undecided;
}

static void keep_as_old(struct version_chains *version_chains, struct mvcc_version *mvcc,
                        struct read_result result)
{
    mvcc->until = mvcc->chain->current->written.time;
    mvcc->present = result.present;
    mvcc->type = result.type;
    if (result.value.size)
        mvcc->value = slice_copy_to(result.value, memory_alloc(result.value.size));
    version_chains->bytes += result.value.size;
    version_chains->old_versions++;
    list_append(&version_chains->superseded, &mvcc->in_queue);
}

static void commit(struct version_chains *version_chains, struct mvcc_version *mvcc, bool keeps_old)
{
    struct version_chain *chain = mvcc->chain;
    struct version *version = mvcc->undecided;
    assert(version && chain->pins > 0);
    mvcc->undecided = NULL;

    struct mvcc_version *earlier = mvcc;
    if (!store_is_obsolete(version)) {
        assert(!timestamp_before(mvcc->written, chain->current->written));
        earlier = chain->current;
        chain->current = mvcc;
        store_mark_obsolete_below(version_chains->store, version);
    }
    if (!keeps_old || chain->current->written.time <= version_chains->min_timestamp)
        drop_mvcc_version(version_chains, earlier);
    else if (earlier == mvcc)
        keep_as_old(version_chains, earlier, store_read_version(version));
    else
        keep_as_old(version_chains, earlier,
                    store_read_committed(version_chains->store, chain->row->key));
    version_chain_unpin(version_chains, chain);
}

void version_chain_commit(struct version_chains *version_chains, struct list *pending_versions,
                          bool keeps_old)
{
    while (pending_versions->first)
        commit(version_chains,
               CONTAINER_OF(list_pop(pending_versions), struct mvcc_version, in_queue), keeps_old);
}

void version_chain_roll_back(struct version_chains *version_chains, struct list *pending_versions)
{
    LIST_EACH(mvcc, pending_versions, struct mvcc_version, in_queue) {
        assert(mvcc->undecided);

        /* A reader that was granted this version but has not read it yet will get the previous one,
         * so that one inherits the read timestamp. */
        struct mvcc_version *before = mvcc_version_of(mvcc->in_version_chain.previous);
        if (before)
            version_chain_note_read(before, mvcc->read);
        version_chain_unpin(version_chains, mvcc->chain);
        drop_mvcc_version(version_chains, mvcc);
    }
}

static uint64_t last_use(const struct version_chain *chain)
{
    return timestamp_later(chain->read, chain->current->written).time;
}

/* Frees the oldest superseded version or idle chain. False if there is none that may be freed. */
static bool collect_one(struct version_chains *version_chains, uint64_t mvcc_watermark)
{
    struct mvcc_version *old =
        LIST_ITEM(version_chains->superseded.first, struct mvcc_version, in_queue);
    struct version_chain *idle =
        LIST_ITEM(version_chains->idle.first, struct version_chain, in_idle);
    if (!old && !idle)
        return false;
    assert(!idle || idle->pins == 0);
    bool takes_version = old && (!idle || old->until <= last_use(idle));
    uint64_t time = takes_version ? old->until : last_use(idle);
    if (time >= mvcc_watermark && version_chains->bytes <= version_chains->max_bytes)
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
