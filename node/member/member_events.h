/* How the folders above hear what the member learns. Each subscribes once, when the node is built,
 * and subscribers are told in the order in which they subscribed. */
#pragma once

#include "common/protocol/decisions.h"

/* Any function may be NULL. `decided`, `marks_applied` and `branches_done` are also called when the
 * log is replayed, and so are `epoch_began` and `renounced`. */
struct member_subscriber {
    void *context;

    /* A commit or an abort has become stable. A takeover makes the decisions that it keeps stable
     * once more, so the same one can come again. */
    void (*decided)(void *context, const struct decision_entry *entry);

    /* The stable mark has moved, and `decided` has been called for all that it passed. */
    void (*marks_applied)(void *context);

    /* [down N] for each of `nodes`, which include this node if it is recovering. The subscriber
     * gives up what it may give up alone, and appends to `wounds` each txn_id that it wounds. */
    void (*down)(void *context, node_set nodes, struct buffer *wounds);

    /* The link to `peer` broke, so messages to it and from it may have been lost. */
    void (*link_broke)(void *context, node_id peer);

    /* A view has gone on without this node. Its members wound all that involves this node. */
    void (*left_out)(void *context);

    /* The view has changed, or member_state has, since the last call. */
    void (*view_changed)(void *context);

    /* The next five happen only in a cluster with copies. */

    /* A newer view is known. No transaction of an earlier epoch may go on. */
    void (*epoch_ended)(void *context);

    /* An operator has confirmed a loss, and these ranges go on from what this node has of them.
     * That may be what an unfinished catch-up has left. `epoch_began` follows. */
    void (*loss_confirmed)(void *context, range_set ranges);

    /* The decisions of an epoch's batch 0 have been applied, so no prepared part is left. */
    void (*epoch_began)(void *context);

    /* Just after that, if it is member_open_epoch. Nothing of the epoch has run here yet. */
    void (*epoch_opened)(void *context);

    /* The node has renounced its data directory (directory_trust.h), and has a new incarnation. */
    void (*renounced)(void *context);

    /* The member's `low_water` has news from the coordinator. */
    void (*low_water_heard)(void *context);

    /* Some node has committed these branches in their outside databases. */
    void (*branches_done)(void *context, struct done_list done);

    /* Two questions for the member's acknowledgements, each of which has one subscriber. */

    /* Every transaction that this node owns with a lower id has ended. */
    txn_id (*own_low_water)(void *context);

    /* The coordinator must keep the decisions after this batch, since an OK may yet name them. So
     * it must those whose txn_id this appends to `cited`. */
    struct batch_id (*oldest_pin)(void *context, struct buffer *cited);
};

#define MEMBER_MAX_SUBSCRIBERS 12

struct member_events {
    struct member_subscriber subscribers[MEMBER_MAX_SUBSCRIBERS];
    size_t count;
};

static inline void member_events_subscribe(struct member_events *events,
                                           struct member_subscriber subscriber)
{
    assert(events->count < MEMBER_MAX_SUBSCRIBERS);
    events->subscribers[events->count++] = subscriber;
}

/* Visits each subscriber that has the function `event`. */
// NOLINTBEGIN(bugprone-macro-parentheses): `item` is declared here, and `event` is a field
#define MEMBER_EVENTS_EACH(item, events, event)                                                    \
    for (const struct member_subscriber *item = (events)->subscribers;                             \
         item < (events)->subscribers + (events)->count; item++)                                   \
        if (item->event)
// NOLINTEND(bugprone-macro-parentheses)
