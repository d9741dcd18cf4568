#include "coordinator/batch.h"

#include "coordinator/done.h"

void batch_add(struct coordinator *coordinator, struct decision decision)
{
    assert(coordinator->phase != PHASE_GATHERING);
    assert(!decision.commit || coordinator->phase == PHASE_LEADING);
    assert(!decisions_find(&coordinator->decisions, decision.txn));

    struct decision_list *list = &coordinator->batch.decisions;
    list->items =
        memory_grow(list->items, list->count, &coordinator->batch_capacity, sizeof *list->items);
    list->items[list->count++] =
        decisions_add(&coordinator->decisions, decision, coordinator->batch.batch_id)->decision;
}

void batch_receive_ack(struct coordinator *coordinator, node_id member, const struct ack *ack)
{
    assert(!batch_id_before(ack->stored, coordinator->progress[member].stored));
    coordinator->progress[member].stored = ack->stored;
    coordinator->progress[member].settled = ack->settled;
    coordinator->low_water[member] = ack->low_water;
}

/* The lowest of the members' acknowledgements. */
static struct marks agreed_marks(const struct coordinator *coordinator)
{
    struct marks marks = {coordinator->batch.batch_id, coordinator->batch.batch_id};
    NODE_SET_EACH(member, coordinator->options.view.members) {
        marks.stable = batch_id_earlier(marks.stable, coordinator->progress[member].stored);
        marks.settled = batch_id_earlier(marks.settled, coordinator->progress[member].settled);
    }
    return marks;
}

static void announce_marks(struct coordinator *coordinator, struct marks marks)
{
    assert(!batch_id_before(marks.stable, coordinator->marks.stable));
    assert(!batch_id_before(marks.stable, marks.settled));
    assert(batch_id_before(marks.stable, coordinator->batch.batch_id));

    coordinator->marks = marks;
    coordinator_broadcast(coordinator, &(struct message){MESSAGE_STABLE, .stable = marks});

    while (decisions_stabilize_next(&coordinator->decisions, marks.stable))
        continue;
    node_set settled_by = MUTATED(coordinator->observer, FORGET_DOWN_PARTICIPANT)
                              ? node_set_all(MAX_NODES)
                              : coordinator->options.view.members;
    if (decisions_settle(&coordinator->decisions, marks.settled, settled_by))
        observer_probe(coordinator->observer, PROBE_COMMIT_RETAINED);
}

/* Only one batch is under way at a time. Each costs every member a flush, so a second would only
 * wait behind the first, when it could be gathering more decisions. */
static bool last_is_stable(const struct coordinator *coordinator)
{
    struct batch_id next = coordinator->marks.stable;
    next.sequence++;
    return !batch_id_before(next, coordinator->batch.batch_id);
}

void batch_send_due(struct coordinator *coordinator, bool heartbeat_is_due)
{
    assert(coordinator->phase == PHASE_LEADING);
    struct marks marks = agreed_marks(coordinator);
    if (marks.stable.epoch == coordinator->options.view.epoch &&
        (batch_id_before(coordinator->marks.stable, marks.stable) ||
         (heartbeat_is_due && batch_id_before(coordinator->marks.settled, marks.settled))))
        announce_marks(coordinator, marks);

    struct batch *batch = &coordinator->batch;
    bool is_due = batch->decisions.count && last_is_stable(coordinator);
    if (heartbeat_is_due || is_due)
        done_send(coordinator);
    if (is_due) {
        coordinator_broadcast(coordinator, &(struct message){MESSAGE_BATCH, .batch = *batch});
        batch->decisions.count = 0;
        batch->batch_id.sequence++;
    }
}
