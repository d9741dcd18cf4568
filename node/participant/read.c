#include "node/participant/read.h"

#include "node/participant/key_scan.h"
#include "node/participant/lock_ops.h"
#include "node/participant/participant.h"

/* A rollback spreads from node to node one decision at a time. If reruns could build on the writes
 * that it has not reached yet, it might never end. So a rerun makes no dirty reads. */
static bool key_must_wait(struct part *part, const struct access *access, bool serving)
{
    if (serving && !part->visit.no_dirty_reads)
        return false;
    if (!part_would_build_on_doubt(part, scheduler_read(&part->sched_txn, access).writer))
        return false;
    micros longest = scheduler_longest_wait_for_writer(&part->sched_txn, access->key);
    return !serving || longest == NEVER ||
           !runtime_is_due(part->participant->runtime, part->locked_at + longest);
}

static bool must_wait(struct part *part, const struct access *access, bool serving)
{
    const struct participant *participant = part->participant;
    const struct access_handler *handler = &participant->events.handlers[access->kind];
    switch (access->kind) {
    case ACCESS_KEY:
        return key_must_wait(part, access, serving);
    case ACCESS_MATCH:
    case ACCESS_RANGE:
    case ACCESS_SCAN:
        return !serving && participant->in_doubt;
    case ACCESS_COUNT:
    case ACCESS_FLUSHALL:
        return store_undecided_count(participant->store) >
               part->version_count + participant->forwarded_versions;
    default:
        return handler->must_wait && handler->must_wait(handler->context, part, access);
    }
}

static enum admission ask_subscribers(const struct participant *participant,
                                      struct access_list accesses, struct refusal *refusal)
{
    PARTICIPANT_EVENTS_EACH(subscriber, &participant->events, admit_reads) {
        enum admission admission = subscriber->admit_reads(subscriber->context, accesses, refusal);
        if (admission != ADMIT_NOW)
            return admission;
    }
    return ADMIT_NOW;
}

enum admission read_admit(struct part *part, struct access_list accesses, struct refusal *refusal)
{
    const struct participant *participant = part->participant;
    bool serving = member_is_serving(participant->member);
    bool waits = participant->flushall;
    for (size_t i = 0; !waits && i < accesses.count; i++)
        waits = must_wait(part, &accesses.items[i], serving);
    if (!waits)
        return ask_subscribers(participant, accesses, refusal);

    /* With nothing in doubt, the wait is only for this node's own flush. */
    if (!participant->in_doubt || serving)
        return ADMIT_LATER;
    observer_probe(participant->runtime->observer, PROBE_IN_DOUBT_READ);
    return admit_when_serving(participant->member, refusal);
}

static void read_key(struct part *part, struct access *access)
{
    struct watches *watches = &part->participant->watches;
    struct read_result result = scheduler_read(&part->sched_txn, access);
    /* A key that is only written comes here too, so an overwrite also gets its arc. */
    part_build_on(part, result.writer);
    if (token_expiry_hides(part->participant->token_expiry, access->key, result))
        result = (struct read_result){0};
    struct key_answer *answer = &access->answer.key;
    answer->present = result.present;
    answer->size = (uint32_t)result.value.size;
    answer->type = result.type;
    if ((access->flags & ACCESS_VALUE) || result.type == VALUE_STREAM)
        answer->value = result.value;
    if (access->flags & ACCESS_WATCH)
        answer->watch_version = watches_add(watches, access->key, result.present);
    else if (access->flags & ACCESS_WATCHED)
        answer->watch_version = watches_version(watches, access->key);
}

bool read_accesses(struct part *part, struct access_list accesses)
{
    const struct participant *participant = part->participant;
    if (!key_scan_advance(part, accesses))
        return false;
    for (size_t i = 0; i < accesses.count; i++) {
        struct access *access = &accesses.items[i];
        const struct access_handler *handler = &participant->events.handlers[access->kind];
        if (access->kind == ACCESS_KEY)
            read_key(part, access);
        else if (access->kind == ACCESS_COUNT)
            access->answer.key_count =
                store_key_count(participant->store, range_set_of(access->range));
        else if (handler->answer)
            handler->answer(handler->context, part, access);
        else
            lock_ops_answer(part, access);
    }
    part->key_scan.handed_over = 0;
    return true;
}
