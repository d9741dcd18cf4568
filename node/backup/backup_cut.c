#include "node/backup/backup_cut.h"

#include <stdio.h>

#include "node/backup/backups.h"
#include "node/backup/export.h"
#include "node/backup/restore_participant.h"
#include "node/member/holdings.h"

struct backup_cut {
    txn_id marker;
    uint64_t epoch; /* in which it began to hold */
    range_set ranges;
    struct export *export; /* once it is pinned */
    struct list_link link;
};

static void answer(struct backups *backups, struct backup_message message)
{
    runtime_send(backups->runtime, txn_id_owner(message.marker),
                 &(struct message){MESSAGE_BACKUP, .backup = message});
}

static void refuse(struct backups *backups, txn_id marker, enum cause cause, const char *state)
{
    char why[128];
    snprintf(why, sizeof why, "n%d %s", backups->runtime->self + 1, state);
    answer(backups,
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

static void pin(struct backups *backups, struct backup_cut *cut)
{
    TRACE(backups->runtime->observer, "pins a snapshot for %s", txn_id_name(cut->marker).text);
    if (!cut->export)
        cut->export = export_create(backups, cut->ranges);
    list_move(&backups->pinned, &cut->link);
    answer(backups, (struct backup_message){cut->marker, BACKUP_PINNED,
                                            .number = export_key_count(cut->export)});
}

static void hold(struct backups *backups, txn_id marker, range_set ranges)
{
    if (member_state(backups->member) != NODE_UP) {
        refuse(backups, marker, CAUSE_RETRY, "is not up");
    } else if (ranges & ~holdings_served(backups->member)) {
        refuse(backups, marker, CAUSE_RETRY, "saw the view change");
    } else if (backups->holding.count + backups->pinned.count >= BACKUP_CUT_MAX) {
        _Static_assert(BACKUP_CUT_MAX == 4, "the message names it");
        refuse(backups, marker, CAUSE_LIMIT, "has 4 backups under way, which is the most");
    } else {
        struct backup_cut *cut = memory_alloc(sizeof *cut);
        *cut = (struct backup_cut){marker, .epoch = member_view(backups->member)->epoch,
                                   .ranges = ranges};
        list_append(&backups->holding, &cut->link);
        if (MUTATED(backups->runtime->observer, CUT_WITHOUT_MARKER))
            cut->export = export_create(backups, cut->ranges);
        answer(backups, (struct backup_message){marker, .step = BACKUP_HELD});
    }
}

static void send_page(struct backups *backups, txn_id marker, uint64_t bytes)
{
    struct backup_cut *cut = find_in(&backups->pinned, marker);
    if (!cut) {
        refuse(backups, marker, CAUSE_NODEDOWN, "has lost its snapshot");
        return;
    }
    struct buffer page = {0};
    bool more = export_fill(cut->export, bytes, &page);
    answer(backups, (struct backup_message){marker, more ? BACKUP_PAGE : BACKUP_LAST_PAGE,
                                            .bytes = buffer_slice(&page)});
    buffer_free(&page);
    if (!more)
        drop(cut);
}

void backup_cut_receive(struct backups *backups, const struct backup_message *message)
{
    if (message->step == BACKUP_HOLD) {
        hold(backups, message->marker, message->number);
    } else if (message->step == BACKUP_READ) {
        send_page(backups, message->marker, message->number);
    } else {
        drop(find_in(&backups->holding, message->marker));
        drop(find_in(&backups->pinned, message->marker));
    }
}

/* A node that changes its view may learn of decisions late, and all at once. */
static bool has_left_its_view(const struct backups *backups, const struct backup_cut *cut)
{
    return member_state(backups->member) != NODE_UP ||
           member_view(backups->member)->epoch != cut->epoch;
}

static void give_up(struct backups *backups, struct backup_cut *cut)
{
    observer_probe(backups->runtime->observer, PROBE_CUT_GIVEN_UP);
    refuse(backups, cut->marker, CAUSE_RETRY, "saw the view change");
    drop(cut);
}

void backup_cut_note_decision(struct backups *backups, struct decision decision)
{
    struct backup_cut *cut = find_in(&backups->holding, decision.txn);
    if (!cut)
        return;
    if (!decision.commit || has_left_its_view(backups, cut)) {
        give_up(backups, cut);
    } else if (restore_participant_flagged(backups) & cut->ranges) {
        refuse(backups, cut->marker, CAUSE_LOADING, "is in the middle of a restore");
        drop(cut);
    } else {
        pin(backups, cut);
    }
}

void backup_cut_note_view_change(struct backups *backups)
{
    LIST_EACH(cut, &backups->holding, struct backup_cut, link) {
        if (has_left_its_view(backups, cut))
            give_up(backups, cut);
    }
}

static void drop_those_of(struct list *list, node_set owners)
{
    LIST_EACH(cut, list, struct backup_cut, link) {
        if (node_set_has(owners, txn_id_owner(cut->marker)))
            drop(cut);
    }
}

void backup_cut_note_lost_peer(struct backups *backups, node_id peer)
{
    drop_those_of(&backups->holding, node_set_of(peer));
    drop_those_of(&backups->pinned, node_set_of(peer));
}

void backup_cut_free_all(struct backups *backups)
{
    drop_those_of(&backups->holding, node_set_all(MAX_NODES));
    drop_those_of(&backups->pinned, node_set_all(MAX_NODES));
}
