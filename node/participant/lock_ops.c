#include "node/participant/lock_ops.h"

#include "node/participant/participant.h"

/* A node has one lock table for all its ranges, and lists that for the first. */
static struct slice list_locks(const struct participant *participant, range_id range,
                               struct arena *arena)
{
    struct buffer encoded = {0};
    struct waits waits = {0};
    if (range == range_set_first(holdings_served(participant->member)))
        waits = scheduler_list(participant->scheduler, arena);
    codec_write(&encoded, waits_fields, &waits);
    struct slice list = arena_copy_slice(arena, buffer_slice(&encoded));
    buffer_free(&encoded);
    return list;
}

void lock_ops_answer(struct part *part, struct access *access)
{
    struct participant *participant = part->participant;
    switch (access->kind) {
    case ACCESS_HOLDS:
        access->answer.held = scheduler_holds(&part->sched_txn, access->key);
        break;
    case ACCESS_UNLOCK:
        TRACE(participant->runtime->observer, "%s unlocks %s", txn_id_name(part->txn).text,
              slice_quote(access->key).text);
        scheduler_unlock(&part->sched_txn, access->key);
        break;
    case ACCESS_ROLL_BACK:
        scheduler_roll_back(&part->sched_txn, access->first_visit);
        break;
    case ACCESS_LOCKS:
        access->answer.locks = list_locks(participant, access->range, &part->visit_arena);
        break;
    default:
        break;
    }
}
