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

    struct buffer *cited = &coordinator->progress[member].cited;
    struct slice ids = {(const char *)ack->cited.ids, ack->cited.count * sizeof(txn_id)};
    if (!slice_equal(ids, buffer_slice(cited))) {
        cited->size = 0;
        buffer_append_slice(cited, ids);
        coordinator->cited_has_changed = true;
    }
}

node_set batch_unacknowledged(const struct coordinator *coordinator)
{
    struct batch_id last_sent = coordinator->batch.batch_id;
    assert(last_sent.sequence > 0);
    last_sent.sequence--;
    node_set members = 0;
    NODE_SET_EACH(member, coordinator->options.view.members) {
        if (batch_id_before(coordinator->progress[member].stored, last_sent))
            members |= node_set_of(member);
    }
    return members;
}

/* The lowest of the members' acknowledgements. */
static struct marks agreed_marks(const struct coordinator *coordinator)
{
    struct marks marks = {.stable = coordinator->batch.batch_id,
                          .settled = coordinator->batch.batch_id};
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
    coordinator->cited_has_changed = false;
    struct buffer cited = {0};
    NODE_SET_EACH(member, coordinator->options.view.members)
        buffer_append_slice(&cited, buffer_slice(&coordinator->progress[member].cited));
    marks.cited =
        txn_list_unique((struct txn_list){(void *)cited.data, cited.size / sizeof(txn_id)});
    if (marks.cited.count)
        observer_probe(coordinator->observer, PROBE_COMMIT_CITED);
    coordinator_broadcast(coordinator, &(struct message){MESSAGE_STABLE, .stable = marks});

    while (decisions_stabilize_next(&coordinator->decisions, marks.stable))
        continue;
    node_set settled_by = MUTATED(coordinator->observer, FORGET_DOWN_PARTICIPANT)
                              ? node_set_all(MAX_NODES)
                              : coordinator->options.view.members;
    if (decisions_settle(&coordinator->decisions, marks, settled_by))
        observer_probe(coordinator->observer, PROBE_COMMIT_RETAINED);
    buffer_free(&cited);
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
    bool settles_more = coordinator->cited_has_changed ||
                        batch_id_before(coordinator->marks.settled, marks.settled);
    if (marks.stable.epoch == coordinator->options.view.epoch &&
        (batch_id_before(coordinator->marks.stable, marks.stable) ||
         (heartbeat_is_due && settles_more)))
        announce_marks(coordinator, marks);

    struct batch *batch = &coordinator->batch;
    bool is_due = batch->decisions.count && last_is_stable(coordinator);
    if (heartbeat_is_due || is_due)
        done_send(coordinator);
    if (is_due) {
        coordinator_broadcast(coordinator, &(struct message){MESSAGE_BATCH, .batch = *batch});
        batch->decisions.count = 0;
        batch->batch_id.sequence++;
        coordinator->asked_at = coordinator->now;
    }
}
