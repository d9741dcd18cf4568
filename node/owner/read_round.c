#include "node/owner/read_round.h"

#include "node/owner/owner.h"
#include "node/owner/txn.h"

/* A participant admits a visit only in its epoch, and that was after the request had arrived. So it
 * need not be asked again. Nor need this node, which fails the transaction when the epoch ends. */
void read_round_join(struct txn *txn)
{
    struct owner *owner = txn->owner;
    assert(txn->phase == TXN_FINISHING);
    if (!txn->epoch || txn->round || MUTATED(owner->runtime->observer, SKIP_READ_ROUND))
        return;
    txn->round = owner->read_rounds.sent + 1;
    txn->unconfirmed = txn->homes & ~txn->route & ~node_set_of(owner->runtime->self);
    owner->read_rounds.to_ask |= txn->unconfirmed;
    if (txn->unconfirmed)
        list_append(&owner->read_rounds.waiting, &txn->in_queue);
}

void read_round_send(struct owner *owner)
{
    struct read_rounds *rounds = &owner->read_rounds;
    if (!rounds->to_ask)
        return;
    struct message message;
    message.type = MESSAGE_ROUND_REQUEST;
    message.round = (struct read_round_message){member_view(owner->member)->epoch, ++rounds->sent};
    NODE_SET_EACH(home, rounds->to_ask)
        runtime_send(owner->runtime, home, &message);
    rounds->to_ask = 0;
}

/* A node that has restarted since it followed the epoch may have forgotten a later one. */
void read_round_receive_request(struct owner *owner, node_id from, struct read_round_message round)
{
    const struct member *member = owner->member;
    if (member->epoch != round.epoch || member_view(member)->epoch != round.epoch) {
        observer_probe(owner->runtime->observer, PROBE_READ_ROUND_REFUSED);
        return;
    }
    struct message message;
    message.type = MESSAGE_ROUND_ANSWER;
    message.round = round;
    runtime_send(owner->runtime, from, &message);
}

void read_round_receive_answer(struct owner *owner, node_id from, struct read_round_message round)
{
    LIST_EACH(txn, &owner->read_rounds.waiting, struct txn, in_queue) {
        if (txn->round > round.number)
            break;
        assert(txn->phase == TXN_FINISHING && txn->epoch == round.epoch);
        txn->unconfirmed &= ~node_set_of(from);
        if (txn->unconfirmed)
            continue;
        list_remove(&txn->in_queue);
        if (!txn->awaited)
            txn_succeed(txn, false);
    }
}
