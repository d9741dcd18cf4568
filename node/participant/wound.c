#include "node/participant/wound.h"

#include "node/member/admit.h"
#include "node/participant/apply_outcome.h"
#include "node/state.h"

/* An active part that has unlocked early takes its descendants with it, so a walk that rolls back
 * active parts moves each back from a list of its own. Readers have no children. */
static void start_walk(struct node *node, struct list *unseen)
{
    list_move_all(unseen, &node->parts.all);
}

static struct part *next_part(struct node *node, struct list *unseen)
{
    struct part *part = LIST_ITEM(unseen->first, struct part, in_all);
    if (part)
        list_move(&node->parts.all, &part->in_all);
    return part;
}

static void give_up_parts(struct node *node, node_set lost, bool only_migrating)
{
    struct list unseen = {0};
    start_walk(node, &unseen);
    for (struct part *part; (part = next_part(node, &unseen));) {
        node_set hit = part->in_out & lost;
        if (hit && part_is_active(part) && (part->migrating || !only_migrating))
            apply_outcome_give_up(node, part, CAUSE_NODEDOWN,
                                  admit_node_is_down(node_set_first(hit)).text);
    }
}

static node_set lost_parties(const struct node *node, const struct txn *txn, node_set lost)
{
    return txn->phase == TXN_PARKED && !txn->visited ? 0 : txn_parties(node, txn) & lost;
}

static void give_up_txns_across(struct node *node, node_set lost)
{
    LIST_EACH(txn, &node->txns.live, struct txn, in_live) {
        node_set hit = lost_parties(node, txn, lost);
        if (hit && txn_is_across(txn) && txn->phase != TXN_OK_SENT)
            txn_lose_node(node, txn, node_set_first(hit));
    }
}

void wound_after_down(struct node *node, node_set down)
{
    give_up_parts(node, down, true);
    give_up_txns_across(node, down);

    size_t most = node->parts.all.count + node->txns.ok_set.count;
    struct txn_list wounds = {memory_alloc(most * sizeof(txn_id)), 0};
    LIST_EACH(part, &node->parts.all, struct part, in_all) {
        if (part_is_prepared(part) && ((part->in_out | node_set_of(node->self)) & down))
            wounds.ids[wounds.count++] = part->txn;
    }
    LIST_EACH(txn, &node->txns.ok_set, struct txn, in_queue) {
        if (txn_parties(node, txn) & down)
            wounds.ids[wounds.count++] = txn->id;
    }
    if (MUTATED(node->observer, NO_WOUND_ON_DOWN))
        wounds.count = 0;

    wounds = txn_list_unique(wounds);
    for (size_t i = 0; i < wounds.count; i++) {
        TRACE(node->observer, "in-out holds %s", txn_id_name(wounds.ids[i]).text);
        observer_probe(node->observer, PROBE_WOUND_ON_DOWN);
    }
    send_queue_send_coordinator(node, &(struct message){MESSAGE_WOUND, .wound = wounds});
    free(wounds.ids);
}

void wound_after_broken_link(struct node *node, node_id peer)
{
    give_up_parts(node, node_set_of(peer), false);
    LIST_EACH(txn, &node->txns.live, struct txn, in_live) {
        if (lost_parties(node, txn, node_set_of(peer)) && txn->phase != TXN_OK_SENT)
            txn_lose_node(node, txn, peer);
    }
}

void wound_after_leaving_view(struct node *node)
{
    give_up_parts(node, node_set_of(node->self), true);
    give_up_txns_across(node, node_set_of(node->self));
}

/* The owner of a prepared part hears from the coordinator, or gives up on its own. */
static void stop_waiting(struct node *node, struct part *part, const char *why)
{
    if (part_is_active(part) || part->mode == FINISH_READ) {
        apply_outcome_give_up(node, part, CAUSE_NODEDOWN, why);
    } else if (part->mode == FINISH_ONE_PHASE && part->owes_answer) {
        /* It is in the log, and commits if that gets to the disk and its fathers commit. */
        part->owes_answer = false;
        part_send_failed(node, part->txn, CAUSE_UNKNOWN, why);
    }
}

void wound_while_disk_hangs(struct node *node)
{
    struct refusal refusal = admit_disk_hangs(node->self);
    struct list unseen = {0};
    start_walk(node, &unseen);
    for (struct part *part; (part = next_part(node, &unseen));)
        stop_waiting(node, part, refusal.text);
}

void wound_while_cut_off(struct node *node)
{
    struct refusal refusal;
    admit_when_serving(node, &refusal);
    give_up_parts(node, node_set_of(node->self), true);
    LIST_EACH(part, &node->parts.all, struct part, in_all) {
        if (!part_is_active(part) && part_rests_on_doubt(part))
            stop_waiting(node, part, refusal.text);
    }

    LIST_EACH(txn, &node->txns.live, struct txn, in_live) {
        if (txn_is_across(txn) && txn->phase != TXN_OPEN && txn->phase != TXN_PARKED)
            txn_fail(node, txn, txn->phase == TXN_OK_SENT ? CAUSE_UNKNOWN : CAUSE_NODEDOWN,
                     slice_of(refusal.text));
    }
}

void wound_orphans(struct node *node)
{
    struct list unseen = {0};
    start_walk(node, &unseen);
    for (struct part *part; (part = next_part(node, &unseen));) {
        if (part->txn >= node->member.low_water[txn_id_owner(part->txn)])
            continue;
        if (part_is_active(part)) {
            observer_probe(node->observer, PROBE_ORPHAN);
            apply_outcome_roll_back(node, part);
        } else if (part_is_prepared(part) && !decisions_find(&node->member.decisions, part->txn)) {
            observer_probe(node->observer, PROBE_ORPHAN);
            kill_add(node, part->txn);
        }
    }
}
