#include "node/owner/owner.h"

#include "node/owner/ok.h"
#include "node/owner/txn.h"
#include "node/owner/wound.h"

static void on_decided(void *owner, const struct decision_entry *entry)
{
    ok_conclude(owner, entry->decision);
}

static void on_marks_applied(void *owner)
{
    ok_send_unblocked(owner);
}

static void on_down(void *owner, node_set nodes, struct buffer *wounds)
{
    (void)wounds; /* the member wounds those in its OK set */
    wound_txns_across(owner, nodes);
}

static void on_link_broke(void *owner, node_id peer)
{
    wound_txns_at(owner, peer);
}

static void on_left_out(void *context)
{
    struct owner *owner = context;
    wound_txns_across(owner, node_set_of(owner->runtime->self));
}

static void on_epoch_ended(void *owner)
{
    wound_txns_of_epoch(owner);
}

/* The failover that the reruns have paused for is over. */
static void on_epoch_opened(void *context)
{
    struct owner *owner = context;
    LIST_EACH(txn, &owner->parked, struct txn, in_queue)
        txn->failover = (struct failover_wait){0};
}

static void on_renounced(void *owner)
{
    owner_start(owner);
}

static txn_id low_water(void *context)
{
    const struct owner *owner = context;
    const struct txn *oldest = LIST_ITEM(owner->live.first, struct txn, in_live);
    return oldest ? oldest->id : owner->next_id;
}

void owner_init(struct owner *owner)
{
    struct member_subscriber subscriber = {
        .context = owner,
        .decided = on_decided,
        .marks_applied = on_marks_applied,
        .down = on_down,
        .link_broke = on_link_broke,
        .left_out = on_left_out,
        .epoch_ended = on_epoch_ended,
        .epoch_opened = on_epoch_opened,
        .renounced = on_renounced,
        .own_low_water = low_water,
    };
    member_events_subscribe(&owner->member->events, subscriber);
}

void owner_free(struct owner *owner)
{
    LIST_EACH(txn, &owner->all, struct txn, in_all)
        txn_free(txn);
    map_free(&owner->by_id);
}

void owner_start(struct owner *owner)
{
    owner->next_id = txn_id_make(owner->runtime->self, owner->wal->incarnation, 1);
}

void owner_review(struct owner *owner)
{
    if (owner->member->cut_off)
        wound_txns_while_cut_off(owner);
    request_retry_parked(owner);
}

bool owner_has_ended(const struct owner *owner, txn_id id)
{
    assert(txn_id_owner(id) == owner->runtime->self);
    return id < owner->next_id && !txn_find(owner, id);
}
