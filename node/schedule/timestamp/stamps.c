#include "node/schedule/timestamp/stamps.h"

#include "node/state.h"

void stamps_init(struct node *node)
{
    struct stamps *stamps = &node->stamps;
    stamps->in_use = settings_has_stamps(node->settings);
    stamps->version_chains = (struct version_chains){node->store, node->settings->stamp_bytes,
                                                     .table.hash_key = &node->options.hash_key};
    stamps->ordering = (struct timestamp_ordering){&stamps->version_chains, node->settings,
                                                   node->observer, .hooks = part_hooks()};
}

void stamps_free(struct stamps *stamps)
{
    version_chain_free_all(&stamps->version_chains);
}

uint64_t stamps_next(struct node *node)
{
    struct stamps *stamps = &node->stamps;
    stamps->clock++;
    stamps_hear(stamps, node->now.wall);
    return stamps->clock;
}

uint64_t stamps_give(struct node *node)
{
    return node->stamps.in_use ? stamps_next(node) : 0;
}

static struct stamped *enrol(struct node *node, struct part *part, bool floats)
{
    struct stamped *stamped = part->stamped = arena_alloc(&part->arena, sizeof *stamped);
    stamped->tso_txn = (struct tso_txn){part, part->scheduler, .floats = floats};
    stamped->read_view.version_chains = &node->stamps.version_chains;
    stamped->read_view.newest_only = part->scheduler == SCHEDULER_TIMESTAMP;
    return stamped;
}

static bool is_concerned(const struct node *node, const struct part *part,
                         struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if (timestamp_ordering_concerns(node->settings, part->scheduler, &accesses.items[i]))
            return true;
    }
    return false;
}

static void ask(struct node *node, struct part *part, struct access_list accesses)
{
    struct visit_options *terms = &part->visit.terms;
    bool floats = part->visit.program.size || part->scheduler == SCHEDULER_2PL;
    struct stamped *stamped = part->stamped ? part->stamped : enrol(node, part, floats);
    if (floats)
        terms->stamp = stamps_next(node);

    stamped->visits = terms->number + 1;
    stamped->read_view.stamp = (struct stamp){terms->stamp, terms->snapshot ? 0 : part->txn};
    timestamp_ordering_ask(&node->stamps.ordering, &stamped->tso_txn, accesses, terms->number,
                           stamped->read_view.stamp,
                           terms->patience ? node->now.steady + terms->patience : NEVER);
}

bool stamps_admit(struct node *node, struct part *part, struct access_list accesses)
{
    if (!node->stamps.in_use)
        return true;
    stamps_hear(&node->stamps, part->visit.terms.stamp);
    bool has_asked = part->stamped && part->stamped->visits > part->visit.terms.number;
    if (!has_asked && is_concerned(node, part, accesses))
        ask(node, part, accesses);
    return !part->stamped ||
           timestamp_ordering_try(&node->stamps.ordering, &part->stamped->tso_txn);
}

/* Under 2pl a part writes only keys that it has locked. */
static bool orders_writes(const struct part *part)
{
    return part->stamped && part->scheduler != SCHEDULER_2PL;
}

static bool reads_the_past(const struct node *node, const struct part *part)
{
    return part->stamped && !part->stamped->tso_txn.floats &&
           !(part->scheduler == SCHEDULER_MULTIVERSION && MUTATED(node->observer, READ_NEWEST));
}

struct read_result stamps_read(struct node *node, struct part *part, const struct access *access)
{
    if (orders_writes(part) && (access->flags & ACCESS_BLIND))
        return (struct read_result){0};
    return reads_the_past(node, part) ? read_view_read(&part->stamped->read_view, access->key)
                                      : store_read(node->store, access->key);
}

void stamps_walk(struct node *node, struct part *part, struct slice first, store_visitor *visit,
                 void *context)
{
    if (reads_the_past(node, part))
        read_view_walk(&part->stamped->read_view, first, visit, context);
    else
        store_walk(node->store, first, visit, context);
}

bool stamps_confirm(struct node *node, struct part *part)
{
    return !reads_the_past(node, part) ||
           timestamp_ordering_confirm(&node->stamps.ordering, &part->stamped->tso_txn,
                                      &part->stamped->read_view);
}

bool stamps_may_write(struct node *node, const struct part *part, struct slice key)
{
    return part->stamped &&
           timestamp_ordering_may_write(&node->stamps.ordering, &part->stamped->tso_txn, key);
}

/* Returns how much of the log must be durable for a restart to stay above `time`. */
static log_index cover(struct node *node, uint64_t time)
{
    struct stamps *stamps = &node->stamps;
    micros lead = node->settings->failure_timeout / 2;
    if (time + lead / 2 > stamps->ceiling.time) {
        struct record record = {RECORD_CEILING, .ceiling = time + lead};
        stamps->lower_ceiling = stamps->ceiling;
        stamps->ceiling = (struct ceiling){record.ceiling, wal_append(node, &record)};
    }
    return time <= stamps->lower_ceiling.time ? stamps->lower_ceiling.index : stamps->ceiling.index;
}

void stamps_finish(struct node *node, struct part *part, uint64_t time)
{
    stamps_hear(&node->stamps, time);
    timestamp_ordering_last_statement(&node->stamps.ordering, &part->stamped->tso_txn,
                                      (struct stamp){time, part->txn});
    part->needs_durable = cover(node, time);
}

struct version *stamps_write(struct node *node, struct part *part, const struct write *write)
{
    if (!orders_writes(part) || write->key.data[0] != SPACE_DATA)
        return store_write(node->store, write, part);
    struct stamped *stamped = part->stamped;
    struct version *version =
        version_chain_write(&node->stamps.version_chains, write, part, stamped->tso_txn.stamp,
                            &stamped->pending_versions);
    if (CONTAINER_OF(stamped->pending_versions.last, struct mvcc_version, in_queue)
            ->in_version_chain.next) {
        TRACE(node->observer, "a younger write hides that of %s to %s", txn_id_name(part->txn).text,
              slice_quote(slice_skip(write->key, 1)).text);
        observer_probe(node->observer, PROBE_OBSOLETE_WRITE);
    }
    return version;
}

void stamps_commit(struct node *node, struct part *part)
{
    version_chain_commit(&node->stamps.version_chains, &part->stamped->pending_versions,
                         part->scheduler == SCHEDULER_MULTIVERSION);
}

void stamps_end(struct node *node, struct part *part)
{
    version_chain_roll_back(&node->stamps.version_chains, &part->stamped->pending_versions);
    stamps_release(node, part, 0);
}

void stamps_release(struct node *node, struct part *part, uint64_t number)
{
    timestamp_ordering_roll_back(&node->stamps.ordering, &part->stamped->tso_txn, number);
}

/* The base has no timestamps, so a replay could not tell that what is there came later. */
void stamps_add_to_record(const struct part *part, struct record *record)
{
    if (!orders_writes(part))
        return;
    record->type = RECORD_STAMPED_PART;
    record->part.finish.stamp = part->stamped->tso_txn.stamp.time;
    struct write *writes = record->part.finish.writes.items;
    for (size_t i = 0; i < part->version_count; i++) {
        if (store_is_obsolete(part->versions[i])) {
            struct write obsolete = writes[i];
            writes[i] = writes[record->part.obsolete];
            writes[record->part.obsolete++] = obsolete;
        }
    }
}

/* The record does not name its scheduler. If the part stays in doubt, a younger write may commit
 * over it, and a reader between the two then needs its version. */
void stamps_begin_replay(struct node *node, struct part *part, const struct part_record *record)
{
    part->scheduler = SCHEDULER_MULTIVERSION;
    enrol(node, part, false)->tso_txn.stamp = (struct stamp){record->finish.stamp, part->txn};
}

void stamps_end_replay(struct node *node, struct part *part, const struct part_record *record)
{
    /* Their drafts come first too, since a token is never obsolete. */
    struct list obsolete = {0};
    for (size_t i = 0; i < record->obsolete; i++) {
        list_append(&obsolete, list_pop(&part->stamped->pending_versions));
        store_mark_obsolete(node->store, part->versions[i]);
    }
    version_chain_roll_back(&node->stamps.version_chains, &obsolete);
}

void stamps_restore_ceiling(struct stamps *stamps, uint64_t time)
{
    stamps->ceiling.time = stamps->version_chains.min_timestamp = time;
    stamps_hear(stamps, time);
}

micros stamps_tick(struct node *node)
{
    struct stamps *stamps = &node->stamps;
    if (!version_chain_collect(&stamps->version_chains, node->mvcc_watermark.needed_from))
        return node->now.steady;
    return timestamp_ordering_tick(&stamps->ordering, node->now.steady);
}
