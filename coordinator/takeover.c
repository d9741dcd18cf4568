#include "coordinator/takeover.h"

#include <inttypes.h>

#include "coordinator/ok.h"
#include "coordinator/wound.h"

void takeover_send_elected(struct coordinator *coordinator, node_id member)
{
    coordinator_send(coordinator, node_set_of(member),
                     &(struct message){MESSAGE_ELECTED, .view = &coordinator->options.view});
}

/* Returns whether that was the last answer of this phase. */
static bool note_answer(struct coordinator *coordinator, node_id member, enum phase phase)
{
    assert(coordinator->phase == phase && node_set_has(coordinator->awaited, member));
    coordinator->awaited &= ~node_set_of(member);
    return !coordinator->awaited;
}

static void broadcast_down(struct coordinator *coordinator)
{
    assert(coordinator->phase == PHASE_WOUNDING && !coordinator->awaited);
    node_set members = coordinator->options.view.members;
    node_set down = node_set_all(coordinator->options.node_count);
    /* With copies, no transaction outlives its epoch. */
    if (!ranges_have_copies(&coordinator->options.view.ranges))
        down &= ~members | coordinator->recovering;
    struct message message = {MESSAGE_DOWN, .down.nodes = down};
    memcpy(message.down.low_water, coordinator->low_water, sizeof coordinator->low_water);
    coordinator_broadcast(coordinator, &message);
    coordinator->awaited = members;
    coordinator->asked_at = coordinator->now;
}

void takeover_receive_report(struct coordinator *coordinator, node_id member,
                             const struct report *report)
{
    coordinator->low_water[member] = report->low_water;
    coordinator->issuers[member] = report->issuer;
    if (report->recovering)
        coordinator->recovering |= node_set_of(member);

    /* Keep only the report with the newest batch. It has every stable decision, because the member
     * that proposed this view has them, and so does any member with a newer batch. Merging the
     * reports instead could revive a commit that a later epoch aborted. */
    struct decisions *decisions = &coordinator->decisions;
    if (batch_id_before(decisions->last, report->snapshot.last))
        decisions_adopt(decisions, &report->snapshot);
    if (!note_answer(coordinator, member, PHASE_GATHERING))
        return;

    TRACE(coordinator->observer, "keeps the batches up to %" PRIu64 "/%" PRIu64,
          decisions->last.epoch, decisions->last.sequence);
    if (ranges_have_copies(&coordinator->options.view.ranges)) {
        node_set last_members = decisions_members(decisions);
        NODE_SET_EACH(each, last_members)
            decisions->kept_until[each] = decisions->last.sequence;
    }
    /* All that is kept becomes part of this epoch's batch 0, which [new-coor] carries. */
    decisions->last = coordinator->batch.batch_id;
    LIST_EACH(entry, &decisions->last_commit, struct decision_entry, in_stage)
        entry->batch_id = decisions->last;
    NODE_SET_EACH(each, coordinator->options.view.members) {
        if (coordinator->issuers[each].id)
            issuers_add(&decisions->issuers, coordinator->issuers[each]);
    }

    coordinator->phase = PHASE_WOUNDING;
    for (size_t i = 0; i < coordinator->early_kills.count; i++)
        wound_receive(coordinator, coordinator->early_kills.ids[i]);
    broadcast_down(coordinator);
}

static void broadcast_new_coor(struct coordinator *coordinator)
{
    struct arena arena = {0};
    struct decision_snapshot snapshot = decisions_export(&coordinator->decisions, true, &arena);
    coordinator_broadcast(coordinator, &(struct message){MESSAGE_NEW_COOR, .new_coor = snapshot});
    arena_free(&arena);

    /* [new-coor] has carried the aborts of the takeover, so they need no [batch]. */
    coordinator->batch.decisions.count = 0;
    coordinator->batch.batch_id.sequence++;
    coordinator->asked_at = coordinator->now;
}

void takeover_receive_wounds(struct coordinator *coordinator, node_id member,
                             struct txn_list wounds)
{
    for (size_t i = 0; i < wounds.count; i++)
        wound_receive(coordinator, wounds.ids[i]);
    if (!note_answer(coordinator, member, PHASE_WOUNDING))
        return;

    broadcast_new_coor(coordinator);
    coordinator->phase = PHASE_LEADING;
    ok_resume(coordinator);
}
