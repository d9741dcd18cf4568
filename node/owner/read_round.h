/* The read round (docs/internals/copies.md). A transaction that wrote nothing leaves no trace in
 * any log, so nothing else would show that its primaries had not been deposed. Its owner asks the
 * other homes of its ranges whether the epoch still stands. All the transactions of a turn share a
 * round.
 */
#pragma once

#include "common/protocol/message.h"
#include "common/util/list.h"

struct owner;
struct txn;

struct read_rounds {
    uint64_t sent;       /* the number of the last round */
    node_set to_ask;     /* in the next */
    struct list waiting; /* the transactions that lack an answer, in the order of their rounds */
};

/* Adds a FINISHING transaction to the next round, unless it has one or needs none. Its
 * `unconfirmed` then has the nodes that must answer. */
void read_round_join(struct txn *txn);

/* At the end of each turn. */
void read_round_send(struct owner *owner);

void read_round_receive_request(struct owner *owner, node_id from, struct read_round_message round);
void read_round_receive_answer(struct owner *owner, node_id from, struct read_round_message round);
