#include "node/backup/backup_cut.h"

#include <stdio.h>

#include "node/backup/export.h"
#include "node/state.h"

struct backup_cut {
    txn_id marker;
    uint64_t epoch;        /* in which it began to hold */
    struct export *export; /* once it is pinned */
    struct list_link link;
};

static void answer(struct node *node, struct backup_message message)
{
    send_queue_send(node, txn_id_owner(message.marker),
                    &(struct message){MESSAGE_BACKUP, .backup = message});
}

static void refuse(struct node *node, txn_id marker, enum cause cause, const char *state)
{
    char why[128];
    snprintf(why, sizeof why, "n%d %s", node->self + 1, state);
    answer(node,
           (struct backup_message){marker, BACKUP_FAILED, (uint8_t)cause, .bytes = slice_of(why)});
}

static struct backup_cut *find_in(const struct list *list, txn_id marker)
{
    LIST_EACH(cut, list, struct backup_cut, link) {
        if (cut->marker == marker)
            return cut;
    }
    return NULL;
}

static void drop(struct backup_cut *cut)
{
    if (!cut)
        return;
    if (cut->export)
        export_destroy(cut->export);
    list_remove(&cut->link);
    free(cut);
}

static void pin(struct node *node, struct backup_cut *cut)
{
    TRACE(node->observer, "pins a snapshot for %s", txn_id_name(cut->marker).text);
    if (!cut->export)
        cut->export = export_create(node);
    list_move(&node->cuts.pinned, &cut->link);
    answer(node, (struct backup_message){cut->marker, BACKUP_PINNED,
                                         .number = export_key_count(cut->export)});
}

static void hold(struct node *node, txn_id marker)
{
    struct backup_cuts *cuts = &node->cuts;
    if (member_state(node) != NODE_UP) {
        refuse(node, marker, CAUSE_RETRY, "is not up");
    } else if (cuts->holding.count + cuts->pinned.count >= BACKUP_CUT_MOST) {
        _Static_assert(BACKUP_CUT_MOST == 4, "the message names it");
        refuse(node, marker, CAUSE_LIMIT, "has 4 backups under way, which is the most");
    } else {
        struct backup_cut *cut = memory_alloc(sizeof *cut);
        *cut = (struct backup_cut){marker, .epoch = node->election.view.epoch};
        list_append(&cuts->holding, &cut->link);
        if (MUTATED(node->observer, CUT_WITHOUT_MARKER))
            cut->export = export_create(node);
        answer(node, (struct backup_message){marker, .step = BACKUP_HELD});
    }
}

static void send_page(struct node *node, txn_id marker, uint64_t bytes)
{
    struct backup_cut *cut = find_in(&node->cuts.pinned, marker);
    if (!cut) {
        refuse(node, marker, CAUSE_NODEDOWN, "has lost its snapshot");
        return;
    }
    struct buffer page = {0};
    bool more = export_fill(cut->export, bytes, &page);
    answer(node, (struct backup_message){marker, more ? BACKUP_PAGE : BACKUP_LAST_PAGE,
                                         .bytes = buffer_slice(&page)});
    buffer_free(&page);
    if (!more)
        drop(cut);
}

void backup_cut_receive(struct node *node, const struct backup_message *message)
{
    struct backup_cuts *cuts = &node->cuts;
    if (message->step == BACKUP_HOLD) {
        hold(node, message->marker);
    } else if (message->step == BACKUP_READ) {
        send_page(node, message->marker, message->number);
    } else {
        drop(find_in(&cuts->holding, message->marker));
        drop(find_in(&cuts->pinned, message->marker));
    }
}

/* A node that changes its view may learn of decisions late, and all at once. */
static bool has_left_its_view(const struct node *node, const struct backup_cut *cut)
{
    return member_state(node) != NODE_UP || node->election.view.epoch != cut->epoch;
}

static void give_up(struct node *node, struct backup_cut *cut)
{
    observer_probe(node->observer, PROBE_CUT_GIVEN_UP);
    refuse(node, cut->marker, CAUSE_RETRY, "saw the view change");
    drop(cut);
}

void backup_cut_note_decision(struct node *node, struct decision decision)
{
    struct backup_cut *cut = find_in(&node->cuts.holding, decision.txn);
    if (!cut)
        return;
    if (!decision.commit || has_left_its_view(node, cut)) {
        give_up(node, cut);
    } else if (node->restore.underway) {
        refuse(node, cut->marker, CAUSE_LOADING, "is in the middle of a restore");
        drop(cut);
    } else {
        pin(node, cut);
    }
}

void backup_cut_review(struct node *node)
{
    LIST_EACH(cut, &node->cuts.holding, struct backup_cut, link) {
        if (has_left_its_view(node, cut))
            give_up(node, cut);
    }
}

static void drop_those_of(struct list *list, node_set owners)
{
    LIST_EACH(cut, list, struct backup_cut, link) {
        if (node_set_has(owners, txn_id_owner(cut->marker)))
            drop(cut);
    }
}

void backup_cut_note_lost_peer(struct node *node, node_id peer)
{
    drop_those_of(&node->cuts.holding, node_set_of(peer));
    drop_those_of(&node->cuts.pinned, node_set_of(peer));
}

void backup_cut_free_all(struct node *node)
{
    drop_those_of(&node->cuts.holding, node_set_all(MAX_NODES));
    drop_those_of(&node->cuts.pinned, node_set_all(MAX_NODES));
}
