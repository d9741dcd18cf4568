/* The Kill set (Silberschatz, section 3.1): the transactions that this node wants aborted. It asks
 * each new coordinator again, until a decision is stable. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/list.h"
#include "common/util/map.h"

struct node;

struct kill_set {
    struct map by_txn;
    struct list in_order;
};

/* Sends [kill txn], unless it has been sent or decided. */
void kill_add(struct node *node, txn_id txn);

void kill_send_all(struct node *node);
void kill_forget(struct kill_set *set, txn_id txn);
void kill_free(struct kill_set *set);
