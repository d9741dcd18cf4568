#include "node/backup/snapshot.h"

#include <stdio.h>

#include "node/backup/pager.h"
#include "node/state.h"

struct snapshot {
    txn_id marker;
    uint64_t epoch;      /* in which it began to hold */
    struct pager *pager; /* once it is pinned */
    struct list_link link;
};

static void answer(struct node *node, struct backup_message message)
{
    courier_send(node, txn_id_owner(message.marker),
                 &(struct message){MESSAGE_BACKUP, .backup = message});
}

static void refuse(struct node *node, txn_id marker, enum cause cause, const char *state)
{
    char why[128];
    snprintf(why, sizeof why, "n%d %s", node->self + 1, state);
    answer(node,
           (struct backup_message){marker, BACKUP_FAILED, (uint8_t)cause, .bytes = slice_of(why)});
}

static struct snapshot *find_in(const struct list *list, txn_id marker)
{
    LIST_EACH(snapshot, list, struct snapshot, link) {
        if (snapshot->marker == marker)
            return snapshot;
    }
    return NULL;
}

static void drop(struct snapshot *snapshot)
{
    if (!snapshot)
        return;
    if (snapshot->pager)
        pager_destroy(snapshot->pager);
    list_remove(&snapshot->link);
    free(snapshot);
}

static void pin(struct node *node, struct snapshot *snapshot)
{
    TRACE(node->observer, "pins a snapshot for %s", txn_id_name(snapshot->marker).text);
    if (!snapshot->pager)
        snapshot->pager = pager_create(node);
    list_move(&node->snapshots.pinned, &snapshot->link);
    answer(node, (struct backup_message){snapshot->marker, BACKUP_PINNED,
                                         .number = pager_key_count(snapshot->pager)});
}

static void hold(struct node *node, txn_id marker)
{
    struct snapshots *snapshots = &node->snapshots;
    if (member_state(node) != NODE_UP) {
        refuse(node, marker, CAUSE_RETRY, "is not up");
    } else if (snapshots->holding.count + snapshots->pinned.count >= SNAPSHOT_MOST) {
        _Static_assert(SNAPSHOT_MOST == 4, "the message names it");
        refuse(node, marker, CAUSE_LIMIT, "has 4 backups under way, which is the most");
    } else {
        struct snapshot *snapshot = memory_alloc(sizeof *snapshot);
        *snapshot = (struct snapshot){marker, .epoch = node->election.view.epoch};
        list_append(&snapshots->holding, &snapshot->link);
        if (MUTATED(node->observer, CUT_WITHOUT_MARKER))
            snapshot->pager = pager_create(node);
        answer(node, (struct backup_message){marker, .step = BACKUP_HELD});
    }
}

static void send_page(struct node *node, txn_id marker, uint64_t bytes)
{
    struct snapshot *snapshot = find_in(&node->snapshots.pinned, marker);
    if (!snapshot) {
        refuse(node, marker, CAUSE_NODEDOWN, "has lost its snapshot");
        return;
    }
    struct buffer page = {0};
    bool more = pager_fill(snapshot->pager, bytes, &page);
    answer(node, (struct backup_message){marker, more ? BACKUP_PAGE : BACKUP_LAST_PAGE,
                                         .bytes = buffer_slice(&page)});
    buffer_free(&page);
    if (!more)
        drop(snapshot);
}

void snapshot_receive(struct node *node, const struct backup_message *message)
{
    struct snapshots *snapshots = &node->snapshots;
    if (message->step == BACKUP_HOLD) {
        hold(node, message->marker);
    } else if (message->step == BACKUP_READ) {
        send_page(node, message->marker, message->number);
    } else {
        drop(find_in(&snapshots->holding, message->marker));
        drop(find_in(&snapshots->pinned, message->marker));
    }
}

/* A node that changes its view may learn of decisions late, and all at once. */
static bool has_left_its_view(const struct node *node, const struct snapshot *snapshot)
{
    return member_state(node) != NODE_UP || node->election.view.epoch != snapshot->epoch;
}

static void give_up(struct node *node, struct snapshot *snapshot)
{
    observer_probe(node->observer, PROBE_CUT_GIVEN_UP);
    refuse(node, snapshot->marker, CAUSE_RETRY, "saw the view change");
    drop(snapshot);
}

void snapshot_note_decision(struct node *node, struct decision decision)
{
    struct snapshot *snapshot = find_in(&node->snapshots.holding, decision.txn);
    if (!snapshot)
        return;
    if (!decision.commit || has_left_its_view(node, snapshot)) {
        give_up(node, snapshot);
    } else if (node->landing.underway) {
        refuse(node, snapshot->marker, CAUSE_LOADING, "is in the middle of a restore");
        drop(snapshot);
    } else {
        pin(node, snapshot);
    }
}

void snapshot_review(struct node *node)
{
    LIST_EACH(snapshot, &node->snapshots.holding, struct snapshot, link) {
        if (has_left_its_view(node, snapshot))
            give_up(node, snapshot);
    }
}

static void drop_those_of(struct list *list, node_set owners)
{
    LIST_EACH(snapshot, list, struct snapshot, link) {
        if (node_set_has(owners, txn_id_owner(snapshot->marker)))
            drop(snapshot);
    }
}

void snapshot_note_lost_peer(struct node *node, node_id peer)
{
    drop_those_of(&node->snapshots.holding, node_set_of(peer));
    drop_those_of(&node->snapshots.pinned, node_set_of(peer));
}

void snapshot_free_all(struct node *node)
{
    drop_those_of(&node->snapshots.holding, node_set_all(MAX_NODES));
    drop_those_of(&node->snapshots.pinned, node_set_all(MAX_NODES));
}
