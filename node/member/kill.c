#include "node/member/kill.h"

#include "node/state.h"

struct kill {
    txn_id txn;
    struct map_link by_txn;
    struct list_link in_order;
};

static void send_kill(struct node *node, txn_id txn)
{
    send_queue_send_coordinator(node, &(struct message){MESSAGE_KILL, .kill = txn});
}

void kill_add(struct node *node, txn_id txn)
{
    struct kill_set *set = &node->kill_set;
    const struct decisions *decisions = &node->member.decisions;
    if (map_find(&set->by_txn, hash_number(txn)) ||
        decisions_is_stable(decisions, decisions_find(decisions, txn)))
        return;

    struct kill *kill = memory_zeroed(sizeof *kill);
    kill->txn = txn;
    map_insert(&set->by_txn, &kill->by_txn, hash_number(txn));
    list_append(&set->in_order, &kill->in_order);
    if (node->member.link_state == LINK_STATE_REPORTED)
        send_kill(node, txn);
}

void kill_send_all(struct node *node)
{
    LIST_EACH(kill, &node->kill_set.in_order, struct kill, in_order)
        send_kill(node, kill->txn);
}

void kill_forget(struct kill_set *set, txn_id txn)
{
    struct map_link *link = map_find(&set->by_txn, hash_number(txn));
    if (!link)
        return;
    struct kill *kill = CONTAINER_OF(link, struct kill, by_txn);
    map_remove(&set->by_txn, link);
    list_remove(&kill->in_order);
    free(kill);
}

void kill_free(struct kill_set *set)
{
    LIST_EACH(kill, &set->in_order, struct kill, in_order)
        free(kill);
    map_free(&set->by_txn);
}
