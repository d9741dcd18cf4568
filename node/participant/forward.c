#include "node/participant/forward.h"

#include "node/participant/participant.h"
#include "node/participant/prepare.h"

/* Keeps only the writes of some ranges, in a new list. The obsolete ones stay first. */
static struct forward narrow(const struct store *store, struct forward forward, range_set ranges,
                             struct arena *arena)
{
    struct write_set all = forward.finish.writes;
    uint64_t obsolete = forward.obsolete;
    struct write_set *kept = &forward.finish.writes;
    kept->items = arena_alloc(arena, all.count * sizeof *kept->items);
    kept->count = forward.obsolete = 0;
    for (size_t i = 0; i < all.count; i++) {
        if (range_set_has(ranges, store_range_of(store, all.items[i].key))) {
            kept->items[kept->count++] = all.items[i];
            forward.obsolete += i < obsolete;
        }
    }
    return forward;
}

/* At the primary */

static range_set written_ranges(const struct participant *participant, struct write_set writes)
{
    range_set led = holdings_served(participant->member);
    if (writes.flushall || range_set_count(led) == 1)
        return led;
    range_set written = 0;
    for (size_t i = 0; i < writes.count; i++)
        written |= range_set_of(store_range_of(participant->store, writes.items[i].key));
    assert(!(written & ~led));
    return written;
}

static node_set voters_of(const struct participant *participant, range_id range)
{
    node_set voters = ranges_in_sync(member_ranges(participant->member), range);
    return (voters | participant->joiners[range]) & ~node_set_of(participant->runtime->self);
}

void forward_send(struct part *part, const struct part_record *record)
{
    struct participant *participant = part->participant;
    assert(part->mode == FINISH_PREPARE && part->epoch == member_open_epoch(participant->member));
    range_set written = written_ranges(participant, record->finish.writes);
    RANGE_SET_EACH(range, written)
        part->copies |= voters_of(participant, range);

    const struct forward whole = {part->epoch, record->finish, record->obsolete};
    struct message message;
    message.type = MESSAGE_FORWARD;
    NODE_SET_EACH(copy, part->copies) {
        range_set theirs = 0;
        RANGE_SET_EACH(range, written)
            theirs |= node_set_has(voters_of(participant, range), copy) ? range_set_of(range) : 0;
        message.forward = theirs == written
                              ? whole
                              : narrow(participant->store, whole, theirs, &part->visit_arena);
        runtime_send(participant->runtime, copy, &message);
    }

    /* The owner would wait for ever for the vote of a copy that never got the part. */
    if (part->copies & ~participant->member->peers.reachable)
        kill_ok_sets_add_kill(participant->member, part->txn);
}

/* At a copy */

static void send_vote(struct runtime *runtime, txn_id txn)
{
    struct message message;
    message.type = MESSAGE_VOTE;
    message.vote = txn;
    runtime_send(runtime, txn_id_owner(txn), &message);
}

/* NULL if the part may be prepared. */
static const char *objection(struct participant *participant, const struct forward *forward)
{
    if (!member_hear_epoch(participant->member, forward->epoch)) {
        observer_probe(participant->runtime->observer, PROBE_FORWARD_REFUSED);
        return ADMIT_VIEW_CHANGED;
    }
    if (member_knows_ended(participant->member, forward->finish.txn))
        return "the transaction was rolled back";
    if (!scheduler_can_order(participant->scheduler, forward->finish.timestamp))
        return "timestamp order: a copy has forgotten a younger write";
    return NULL;
}

void forward_receive(struct participant *participant, const struct forward *forward)
{
    const struct member *member = participant->member;
    const char *why = objection(participant, forward);
    if (why) {
        part_send_failed(participant, forward->finish.txn, CAUSE_RETRY, why);
        return;
    }

    /* The primary may have ended a catch-up that this node had given up. The node is then not whole
     * and will not be named in sync, so it votes without keeping the writes. */
    struct arena arena = {0};
    struct forward kept = *forward;
    if (participant->kept & ~holdings_whole(member))
        kept = narrow(participant->store, kept, holdings_whole(member), &arena);
    if (write_set_is_empty(kept.finish.writes))
        send_vote(participant->runtime, kept.finish.txn);
    else
        prepare_forwarded(participant, &(struct part_record){kept.finish, .obsolete = kept.obsolete,
                                                             .forwarded = true});
    arena_free(&arena);
}

/* Clients wait for the vote, which keeps them from outrunning this node's checkpoints. */
void forward_vote(struct part *part)
{
    struct participant *participant = part->participant;
    assert(part->forwarded && part->owes_answer);
    assert(part->stage == STAGE_FLUSHED ||
           MUTATED(participant->runtime->observer, VOTE_BEFORE_FLUSH));
    if (part->stage == STAGE_FLUSHED && checkpoint_is_behind(participant->checkpoints)) {
        participant->checkpoints->holds_others = true;
        list_append(&participant->unvoted, &part->in_queue);
        return;
    }
    part->owes_answer = false;
    send_vote(participant->runtime, part->txn);
}

void forward_review(struct participant *participant)
{
    bool hangs = checkpoint_hangs(participant->checkpoints);
    if (checkpoint_is_behind(participant->checkpoints) && !hangs)
        return;
    struct part *part;
    while ((part = LIST_ITEM(list_pop(&participant->unvoted), struct part, in_queue))) {
        if (hangs) {
            struct refusal refusal = admit_checkpoint_hangs(participant->runtime->self);
            part->owes_answer = false;
            part_send_failed(participant, part->txn, refusal.cause, refusal.text);
        } else {
            forward_vote(part);
        }
    }
}
