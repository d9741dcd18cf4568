#include "node/participant/wound.h"

#include "node/participant/apply_outcome.h"
#include "node/participant/participant.h"

/* Rolling back one part may free any other, so LIST_EACH is not safe here. Instead all parts move
 * to a list of the caller's, and next_part moves them back one at a time. */
static struct part *next_part(struct participant *participant, struct list *unseen)
{
    struct part *part = LIST_ITEM(unseen->first, struct part, in_all);
    if (part)
        list_move(&participant->all, &part->in_all);
    return part;
}

static void give_up_active_parts(struct participant *participant, node_set lost,
                                 bool only_migrating)
{
    struct list unseen = {0};
    list_move_all(&unseen, &participant->all);
    for (struct part *part; (part = next_part(participant, &unseen));) {
        node_set hit = part->in_out & lost;
        if (hit && part_is_active(part) && (part->migrating || !only_migrating)) {
            struct refusal refusal = admit_node_is_lost(participant->member, node_set_first(hit));
            apply_outcome_give_up(part, refusal.cause, refusal.text);
        }
    }
}

void wound_after_down(struct participant *participant, node_set down, struct buffer *wounds)
{
    give_up_active_parts(participant, down, true);
    node_set self = node_set_of(participant->runtime->self);
    LIST_EACH(part, &participant->all, struct part, in_all) {
        if (part_is_prepared(part) && ((part->in_out | self) & down))
            buffer_append(wounds, &part->txn, sizeof part->txn);
    }
}

void wound_after_broken_link(struct participant *participant, node_id peer)
{
    give_up_active_parts(participant, node_set_of(peer), false);
    LIST_EACH(part, &participant->logged, struct part, in_logged) {
        if (node_set_has(part->copies, peer))
            kill_ok_sets_add_kill(participant->member, part->txn);
    }
}

void wound_after_epoch(struct participant *participant)
{
    struct list unseen = {0};
    list_move_all(&unseen, &participant->all);
    for (struct part *part; (part = next_part(participant, &unseen));) {
        if (part_is_active(part))
            apply_outcome_give_up(part, CAUSE_RETRY, ADMIT_VIEW_CHANGED);
    }
}

void wound_after_leaving_view(struct participant *participant)
{
    give_up_active_parts(participant, node_set_of(participant->runtime->self), true);
}

/* A prepared part needs nothing: its owner hears from the coordinator, or gives up on its own. */
static void answer_now(struct part *part, const char *why)
{
    if (part_is_active(part) || part->mode == FINISH_READ) {
        apply_outcome_give_up(part, CAUSE_NODEDOWN, why);
    } else if (part->mode == FINISH_ONE_PHASE && part->owes_answer) {
        /* It is in the log, and commits if that gets to the disk and its fathers commit. */
        part->owes_answer = false;
        part_send_failed(part->participant, part->txn, CAUSE_UNKNOWN, why);
    }
}

void wound_while_disk_hangs(struct participant *participant)
{
    struct refusal refusal = admit_disk_hangs(participant->runtime->self);
    struct list unseen = {0};
    list_move_all(&unseen, &participant->all);
    for (struct part *part; (part = next_part(participant, &unseen));)
        answer_now(part, refusal.text);
}

void wound_while_cut_off(struct participant *participant)
{
    node_id self = participant->runtime->self;
    give_up_active_parts(participant, node_set_of(self), true);

    /* Of these only readers are freed, and a reader has no children. */
    struct refusal refusal = admit_cut_off(participant->member);
    LIST_EACH(part, &participant->all, struct part, in_all) {
        if (!part_is_active(part) && part_has_father_in_doubt(part))
            answer_now(part, refusal.text);
    }
}

void wound_orphans(struct participant *participant)
{
    struct member *member = participant->member;
    struct list unseen = {0};
    list_move_all(&unseen, &participant->all);
    for (struct part *part; (part = next_part(participant, &unseen));) {
        if (part->txn >= member->low_water[txn_id_owner(part->txn)])
            continue;
        if (part_is_active(part)) {
            observer_probe(participant->runtime->observer, PROBE_ORPHAN);
            apply_outcome_roll_back(part);
        } else if (part_is_prepared(part) && !decisions_find(&member->decisions, part->txn)) {
            observer_probe(participant->runtime->observer, PROBE_ORPHAN);
            kill_ok_sets_add_kill(member, part->txn);
        }
    }
}
