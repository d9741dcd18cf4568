#include "sim/check/flushed_copies.h"

#include "common/config/placement.h"
#include "node/monitor/monitor.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

struct written_txn {
    struct map_link link;
    range_set short_of_copies;
    struct {
        range_set in_sync; /* of the ranges that it wrote, when it wrote them */
        range_set flushed;
    } at[];
};

struct unflushed_part {
    log_index index;
    struct written_txn *txn;
    range_set ranges;
};

static struct written_txn *find(struct world *world, txn_id txn)
{
    struct map_link *link = map_find(&world->flushed_copies.by_txn, hash_number(txn));
    return link ? CONTAINER_OF(link, struct written_txn, link) : NULL;
}

static struct written_txn *find_or_add(struct world *world, txn_id id)
{
    struct written_txn *txn = find(world, id);
    if (txn)
        return txn;
    size_t size = sizeof *txn + world->settings.node_count * sizeof *txn->at;
    txn = memset(arena_alloc(&world->arena, size), 0, size);
    map_insert(&world->flushed_copies.by_txn, &txn->link, hash_number(id));
    return txn;
}

static range_set ranges_written(const struct settings *settings, struct write_set writes)
{
    range_set ranges = writes.flushall ? range_set_all(settings->node_count) : 0;
    for (size_t i = 0; i < writes.count; i++)
        ranges |= range_set_of(placement_locate_stored(settings, writes.items[i].key));
    return ranges;
}

void flushed_copies_note_record(struct machine *machine, log_index index, struct slice bytes)
{
    struct world *world = machine->process.world;
    struct flushed_copies *check = &world->flushed_copies;
    if (!world_has_copies(world))
        return;
    struct record record;
    bool decoded = record_decode(&record, &bytes, &check->reader, &(struct error){0});
    assert(decoded);
    if (record.type != RECORD_PART && record.type != RECORD_TIMESTAMPED_PART)
        return;

    const struct ranges *ranges = member_ranges(node_monitor(machine->node)->member);
    struct unflushed_part part = {index, find_or_add(world, record.part.finish.txn),
                                  ranges_written(&world->settings, record.part.finish.writes)};
    buffer_append(&check->unflushed[machine->process.machine], &part, sizeof part);
    RANGE_SET_EACH(range, part.ranges) {
        node_set in_sync = ranges_in_sync(ranges, range);
        if (node_set_count(in_sync) < world->settings.min_copies)
            part.txn->short_of_copies |= range_set_of(range);
        NODE_SET_EACH(node, in_sync)
            part.txn->at[node].in_sync |= range_set_of(range);
    }
}

void flushed_copies_note_flush(struct machine *machine, log_index durable)
{
    node_id node = machine->process.machine;
    struct buffer *unflushed = &machine->process.world->flushed_copies.unflushed[node];
    size_t done = 0;
    for (struct unflushed_part part; done < unflushed->size; done += sizeof part) {
        memcpy(&part, unflushed->data + done, sizeof part);
        if (part.index > durable)
            break;
        part.txn->at[node].flushed |= part.ranges;
    }
    if (done)
        buffer_consume(unflushed, done);
}

void flushed_copies_note_death(struct machine *machine)
{
    buffer_clear(&machine->process.world->flushed_copies.unflushed[machine->process.machine]);
}

/* A copy that has left the in-sync set since the write may lack it. */
void flushed_copies_check(struct world *world, txn_id id)
{
    struct written_txn *txn = find(world, id);
    if (!txn)
        return;
    map_remove(&world->flushed_copies.by_txn, &txn->link);
    RANGE_SET_EACH(range, txn->short_of_copies)
        world_fail(world, "min-copies: %s wrote range %d, which had fewer than %u copies in sync",
                   txn_id_name(id).text, range + 1, world->settings.min_copies);

    const struct ranges *ranges = world_newest_view(world).ranges;
    NODE_SET_EACH(node, world_all_nodes(world)) {
        RANGE_SET_EACH(range, txn->at[node].in_sync & ~txn->at[node].flushed) {
            if (node_set_has(ranges_in_sync(ranges, range), node))
                world_fail(world,
                           "durability: %s has committed, but is not on the disk of n%d, an "
                           "in-sync copy of range %d",
                           txn_id_name(id).text, node + 1, range + 1);
        }
    }
}

void flushed_copies_free(struct flushed_copies *check)
{
    map_free(&check->by_txn);
    for (size_t i = 0; i < MAX_NODES; i++)
        buffer_free(&check->unflushed[i]);
    codec_reader_free(&check->reader);
}
