#include "node/schedule/timestamp/tso.h"

void tso_init(struct tso *tso, struct runtime *runtime, struct wal *wal, struct store *store,
              struct scheduler_hooks hooks)
{
    *tso = (struct tso){
        .runtime = runtime,
        .wal = wal,
        .store = store,
        .version_chains = {store, runtime->settings->timestamp_bytes,
                           .table.hash_key = &runtime->hash_key},
        .ordering = {&tso->version_chains, runtime->settings, runtime->observer, .hooks = hooks},
    };
}

void tso_free(struct tso *tso)
{
    version_chain_free_all(&tso->version_chains);
}

micros tso_tick(struct tso *tso, uint64_t needed_from)
{
    micros now = tso->runtime->now.steady;
    if (!version_chain_collect(&tso->version_chains, needed_from))
        return now;
    return timestamp_ordering_tick(&tso->ordering, now);
}

void tso_replay_ceiling(struct tso *tso, uint64_t time)
{
    tso->ceiling.time = tso->version_chains.min_timestamp = time;
    hlc_hear(&tso->runtime->clock, time);
}

void tso_begin(struct tso *tso, struct tso_part *part, txn_id txn, struct tso_txn tso_txn)
{
    *part = (struct tso_part){tso, txn, .tso_txn = tso_txn};
    part->read_view.version_chains = &tso->version_chains;
    part->read_view.newest_only = tso_txn.scheduler == SCHEDULER_TIMESTAMP;
}

void tso_ask(struct tso_part *part, struct access_list accesses,
             const struct visit_options *options)
{
    struct runtime *runtime = part->tso->runtime;
    uint64_t time = part->tso_txn.floats ? runtime_next_timestamp(runtime) : options->timestamp;
    part->visits = options->number + 1;
    part->read_view.timestamp = (struct timestamp){time, options->snapshot ? 0 : part->txn};
    timestamp_ordering_ask(&part->tso->ordering, &part->tso_txn, accesses, options->number,
                           part->read_view.timestamp,
                           options->wait_limit ? runtime->now.steady + options->wait_limit : NEVER);
}

bool tso_try(struct tso_part *part)
{
    return timestamp_ordering_try(&part->tso->ordering, &part->tso_txn);
}

/* A 2pl transaction is here only for a command on all keys. It writes only what it has locked. */
static bool orders_writes(const struct tso_part *part)
{
    return part->tso_txn.scheduler != SCHEDULER_2PL;
}

static bool has_read_view(const struct tso_part *part)
{
    return !part->tso_txn.floats && !(part->tso_txn.scheduler == SCHEDULER_MULTIVERSION &&
                                      MUTATED(part->tso->runtime->observer, READ_NEWEST));
}

struct read_result tso_read(struct tso_part *part, const struct access *access)
{
    if (orders_writes(part) && (access->flags & ACCESS_BLIND))
        return (struct read_result){0};
    return has_read_view(part) ? read_view_read(&part->read_view, access->key)
                               : store_read(part->tso->store, access->key);
}

void tso_walk(struct tso_part *part, range_id range, struct slice first, store_visitor *visit,
              void *context)
{
    if (has_read_view(part))
        read_view_walk(&part->read_view, range, first, visit, context);
    else
        store_walk(part->tso->store, first, visit, context);
}

bool tso_confirm(struct tso_part *part)
{
    return !has_read_view(part) ||
           timestamp_ordering_confirm(&part->tso->ordering, &part->tso_txn, &part->read_view);
}

bool tso_may_write(const struct tso_part *part, struct slice stored_key)
{
    return timestamp_ordering_may_write(&part->tso->ordering, &part->tso_txn, stored_key);
}

void tso_roll_back(struct tso_part *part, uint64_t number)
{
    timestamp_ordering_roll_back(&part->tso->ordering, &part->tso_txn, number);
}

/* Logs a new ceiling once `time` has used up half of the last one's lead. */
static log_index ceiling_above(struct tso *tso, uint64_t time)
{
    micros lead = tso->runtime->settings->failure_timeout / 2;
    if (time + lead / 2 > tso->ceiling.time) {
        struct record record = {RECORD_CEILING, .ceiling = time + lead};
        tso->previous_ceiling = tso->ceiling;
        tso->ceiling = (struct ceiling){record.ceiling, wal_append(tso->wal, &record)};
    }
    assert(time <= tso->ceiling.time);
    return time <= tso->previous_ceiling.time ? tso->previous_ceiling.index : tso->ceiling.index;
}

log_index tso_finish(struct tso_part *part, uint64_t time)
{
    hlc_hear(&part->tso->runtime->clock, time);
    timestamp_ordering_last_statement(&part->tso->ordering, &part->tso_txn,
                                      (struct timestamp){time, part->txn});
    return ceiling_above(part->tso, time);
}

struct version *tso_write(struct tso_part *part, const struct write *write)
{
    struct tso *tso = part->tso;
    struct part *writer = part->tso_txn.context;
    if (!orders_writes(part) || write->key.data[0] != SPACE_DATA)
        return store_write(tso->store, write, writer);
    struct version *version = version_chain_write(&tso->version_chains, write, writer,
                                                  part->tso_txn.timestamp, &part->pending_versions);
    const struct mvcc_version *written =
        CONTAINER_OF(part->pending_versions.last, struct mvcc_version, in_queue);
    if (written->in_version_chain.next) {
        TRACE(tso->runtime->observer, "a younger write hides that of %s to %s",
              txn_id_name(part->txn).text, slice_quote(slice_skip(write->key, 1)).text);
        observer_probe(tso->runtime->observer, PROBE_OBSOLETE_WRITE);
    }
    return version;
}

void tso_commit(struct tso_part *part)
{
    version_chain_commit(&part->tso->version_chains, &part->pending_versions,
                         part->tso_txn.scheduler == SCHEDULER_MULTIVERSION);
}

void tso_end(struct tso_part *part)
{
    version_chain_roll_back(&part->tso->version_chains, &part->pending_versions);
    tso_roll_back(part, 0);
}

/* The checkpoint store has no timestamps. So a replay could not tell by itself that a value there
 * is younger than a write of the record. */
void tso_add_to_record(const struct tso_part *part, struct version *const *versions,
                       struct record *record)
{
    if (!orders_writes(part))
        return;
    record->type = RECORD_TIMESTAMPED_PART;
    record->part.finish.timestamp = part->tso_txn.timestamp.time;
    struct write_set writes = record->part.finish.writes;
    for (size_t i = 0; i < writes.count; i++) {
        if (store_is_obsolete(versions[i])) {
            struct write obsolete = writes.items[i];
            writes.items[i] = writes.items[record->part.obsolete];
            writes.items[record->part.obsolete++] = obsolete;
        }
    }
}

void tso_replay_obsolete(struct tso_part *part, struct version *const *versions, size_t count)
{
    /* Only a token has no pending version, and a token is never obsolete. So the first `count`
     * pending versions are those of these writes. */
    struct list obsolete = {0};
    for (size_t i = 0; i < count; i++) {
        list_append(&obsolete, list_pop(&part->pending_versions));
        store_mark_obsolete(part->tso->store, versions[i]);
    }
    version_chain_roll_back(&part->tso->version_chains, &obsolete);
}
