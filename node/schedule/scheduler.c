#include "node/schedule/locking/detection.h"
#include "node/schedule/scheduler_state.h"

struct scheduler *scheduler_create(const struct scheduler_options *options)
{
    struct runtime *runtime = options->runtime;
    struct scheduler *scheduler = memory_alloc(sizeof *scheduler);
    *scheduler = (struct scheduler){
        .runtime = runtime,
        .store = options->store,
        .locking = two_phase_locking_create(&(struct locking_options){
            .settings = runtime->settings,
            .hash_key = &runtime->hash_key,
            .observer = runtime->observer,
            .hooks = options->hooks,
            .deadlock_hook = options->deadlock_hook,
            .self = runtime->self,
        }),
        .has_timestamps = settings_has_timestamp_keyspace(runtime->settings),
        .watermark = {runtime, .reachable = options->reachable},
    };
    tso_init(&scheduler->tso, runtime, options->wal, options->store, options->hooks);
    return scheduler;
}

void scheduler_destroy(struct scheduler *scheduler)
{
    two_phase_locking_destroy(scheduler->locking);
    tso_free(&scheduler->tso);
    free(scheduler);
}

micros scheduler_tick(struct scheduler *scheduler)
{
    micros due = two_phase_locking_tick(scheduler->locking, scheduler->runtime->now.steady);
    return clock_earlier(due, tso_tick(&scheduler->tso, scheduler->watermark.needed_from));
}

void scheduler_begin_epoch(struct scheduler *scheduler)
{
    version_chain_reset(&scheduler->tso.version_chains);
}

/* One transaction */

void scheduler_begin(struct scheduler *scheduler, struct sched_txn *txn,
                     const struct sched_txn_options *options)
{
    *txn = (struct sched_txn){
        .scheduler = scheduler,
        .options = *options,
        .locks = two_phase_locking_begin(&(struct locking_txn_options){
            .txn = options->txn,
            .age = options->age,
            .planned = options->planned,
            .may_defer = options->may_defer && options->kind == SCHEDULER_2PL,
            .context = options->part,
        }),
    };
}

enum grant scheduler_lock(struct sched_txn *txn, struct access_list accesses,
                          const struct visit_options *options)
{
    /* Its kind is not settled while it has touched only its ONCE token. */
    txn->options.kind = options->scheduler;
    return two_phase_locking_lock(txn->scheduler->locking, txn->locks, accesses, *options);
}

bool scheduler_has_deferred(const struct sched_txn *txn)
{
    return two_phase_locking_has_deferred(txn->locks);
}

static bool needs_timestamp(const struct sched_txn *txn, struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if (timestamp_ordering_concerns(txn->scheduler->runtime->settings, txn->options.kind,
                                        &accesses.items[i]))
            return true;
    }
    return false;
}

static void add_tso_part(struct sched_txn *txn, bool floats)
{
    txn->tso = arena_alloc(txn->options.arena, sizeof *txn->tso);
    tso_begin(&txn->scheduler->tso, txn->tso, txn->options.txn,
              (struct tso_txn){txn->options.part, txn->options.kind, .floats = floats});
}

bool scheduler_order(struct sched_txn *txn, struct access_list accesses,
                     const struct visit_options *options)
{
    if (!txn->scheduler->has_timestamps)
        return true;
    hlc_hear(&txn->scheduler->runtime->clock, options->timestamp);
    bool has_asked = txn->tso && txn->tso->visits > options->number;
    if (!has_asked && needs_timestamp(txn, accesses)) {
        if (!txn->tso)
            add_tso_part(txn, txn->options.planned || txn->options.kind == SCHEDULER_2PL);
        tso_ask(txn->tso, accesses, options);
    }
    return !txn->tso || tso_try(txn->tso);
}

struct read_result scheduler_read(struct sched_txn *txn, const struct access *access)
{
    return txn->tso ? tso_read(txn->tso, access) : store_read(txn->scheduler->store, access->key);
}

void scheduler_walk(struct sched_txn *txn, range_id range, struct slice first, store_visitor *visit,
                    void *context)
{
    if (txn->tso)
        tso_walk(txn->tso, range, first, visit, context);
    else
        store_walk(txn->scheduler->store, first, visit, context);
}

bool scheduler_confirm(struct sched_txn *txn)
{
    return !txn->tso || tso_confirm(txn->tso);
}

/* In a graph keyspace a writer, or one of its ancestors, may still be taking locks, and so may be
 * waiting for the reader. The deadlock detector would not see that cycle. A token may have such a
 * writer whoever reads it. */
micros scheduler_longest_wait_for_writer(const struct sched_txn *txn, struct slice stored_key)
{
    bool may_be_a_cycle = txn->options.kind == SCHEDULER_GRAPH || stored_key.data[0] == SPACE_TOKEN;
    return may_be_a_cycle ? DETECTION_LONGEST_PERIOD : NEVER;
}

bool scheduler_may_write(const struct sched_txn *txn, struct slice stored_key)
{
    return scheduler_holds(txn, slice_skip(stored_key, 1)) ||
           (txn->tso && tso_may_write(txn->tso, stored_key));
}

bool scheduler_holds(const struct sched_txn *txn, struct slice name)
{
    return two_phase_locking_holds(txn->scheduler->locking, txn->locks, name);
}

void scheduler_unlock(struct sched_txn *txn, struct slice name)
{
    two_phase_locking_unlock(txn->scheduler->locking, txn->locks, name);
}

void scheduler_roll_back(struct sched_txn *txn, uint64_t number)
{
    two_phase_locking_roll_back(txn->scheduler->locking, txn->locks, number);
    if (txn->tso)
        tso_roll_back(txn->tso, number);
}

void scheduler_last_statement(struct sched_txn *txn)
{
    two_phase_locking_release_all(txn->scheduler->locking, txn->locks);
}

log_index scheduler_finish(struct sched_txn *txn, uint64_t timestamp)
{
    return txn->tso ? tso_finish(txn->tso, timestamp) : 0;
}

uint64_t scheduler_timestamp(const struct sched_txn *txn)
{
    return txn->tso ? txn->tso->tso_txn.timestamp.time : 0;
}

struct version *scheduler_write(struct sched_txn *txn, const struct write *write)
{
    return txn->tso ? tso_write(txn->tso, write)
                    : store_write(txn->scheduler->store, write, txn->options.part);
}

void scheduler_commit(struct sched_txn *txn)
{
    if (txn->tso)
        tso_commit(txn->tso);
}

void scheduler_end(struct sched_txn *txn)
{
    if (txn->locks)
        two_phase_locking_end(txn->scheduler->locking, txn->locks);
    if (txn->tso)
        tso_end(txn->tso);
}

/* The log */

void scheduler_add_to_record(const struct sched_txn *txn, struct version *const *versions,
                             struct record *record)
{
    if (txn->tso)
        tso_add_to_record(txn->tso, versions, record);
}

bool scheduler_can_order(struct scheduler *scheduler, uint64_t timestamp)
{
    hlc_hear(&scheduler->runtime->clock, timestamp);
    return !timestamp || timestamp > scheduler->tso.version_chains.forgotten_write;
}

/* A record with a timestamp does not say which of the two schedulers gave it, so the replay keeps
 * old versions: if the part stays in doubt, a younger write may commit over it, and a reader
 * between the two then needs the part's version. Nothing reads a forwarded part. */
void scheduler_begin_replay(struct scheduler *scheduler, struct sched_txn *txn, struct part *part,
                            struct arena *arena, const struct part_record *record)
{
    *txn = (struct sched_txn){scheduler, .options = {record->finish.txn, part, .arena = arena}};
    if (!record->finish.timestamp)
        return;
    txn->options.kind = record->forwarded ? SCHEDULER_TIMESTAMP : SCHEDULER_MULTIVERSION;
    add_tso_part(txn, false);
    txn->tso->tso_txn.timestamp = (struct timestamp){record->finish.timestamp, record->finish.txn};
}

void scheduler_end_replay(struct sched_txn *txn, struct version *const *versions,
                          const struct part_record *record)
{
    if (txn->tso)
        tso_replay_obsolete(txn->tso, versions, record->obsolete);
}

void scheduler_replay(struct scheduler *scheduler, const struct record *record)
{
    assert(record->type == RECORD_CEILING);
    tso_replay_ceiling(&scheduler->tso, record->ceiling);
}

void scheduler_save(const struct scheduler *scheduler, struct buffer *state)
{
    uint64_t ceiling = scheduler->tso.ceiling.time;
    if (ceiling)
        record_encode(&(struct record){RECORD_CEILING, .ceiling = ceiling}, state);
}

/* Waits and deadlocks */

struct waits scheduler_list(struct scheduler *scheduler, struct arena *arena)
{
    return two_phase_locking_list(scheduler->locking, arena);
}

struct waits scheduler_list_waits(struct scheduler *scheduler, uint64_t *clock, struct arena *arena)
{
    return two_phase_locking_list_waits(scheduler->locking, clock, arena);
}

size_t scheduler_detect(struct scheduler *scheduler)
{
    return two_phase_locking_detect(scheduler->locking);
}

void scheduler_resolve(struct scheduler *scheduler, struct resolution_list resolutions)
{
    two_phase_locking_resolve(scheduler->locking, resolutions);
}

/* Other nodes, and operators */

uint64_t scheduler_next_timestamp(struct scheduler *scheduler)
{
    return scheduler->has_timestamps ? runtime_next_timestamp(scheduler->runtime) : 0;
}

void scheduler_send_watermarks(struct scheduler *scheduler)
{
    if (scheduler->has_timestamps)
        mvcc_watermark_report(&scheduler->watermark);
}

void scheduler_receive_watermarks(struct scheduler *scheduler, node_id from,
                                  const struct watermarks *watermarks)
{
    mvcc_watermark_receive(&scheduler->watermark, from, watermarks);
}

struct scheduler_usage scheduler_usage(const struct scheduler *scheduler)
{
    const struct version_chains *chains = &scheduler->tso.version_chains;
    return (struct scheduler_usage){chains->old_versions, chains->bytes};
}
