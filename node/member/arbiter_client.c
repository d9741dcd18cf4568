#include "node/member/arbiter_client.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/member/member.h"

/* An outage is reported again this often, because its first symptom may not be its cause. */
#define REMINDER (10 * SECOND)

static bool is_asking(const struct arbiter_client *arbiter)
{
    return arbiter->state == ARBITER_ASKING || arbiter->state == ARBITER_RETRYING;
}

micros arbiter_client_delay(const struct member *member)
{
    const struct arbiter_client *arbiter = &member->election.arbiter;
    return is_asking(arbiter) ? member->runtime->now.steady - arbiter->asked_at : 0;
}

bool arbiter_client_is_failing(const struct member *member)
{
    const struct arbiter_client *arbiter = &member->election.arbiter;
    if (arbiter->state != ARBITER_ASKING)
        return arbiter->state != ARBITER_IDLE;
    return runtime_is_due(member->runtime,
                          arbiter->asked_at + member->runtime->settings->failure_timeout / 2);
}

bool arbiter_client_is_usable(const struct member *member)
{
    enum arbiter_trust trust = member->election.arbiter.trust;
    return trust == ARBITER_VERIFIED ||
           (trust == ARBITER_ANSWERED && !arbiter_client_is_failing(member));
}

uint64_t arbiter_client_next_epoch(const struct member *member)
{
    const struct runtime *runtime = member->runtime;
    const struct arbiter_client *arbiter = &member->election.arbiter;

    /* A node that discards its history may have gone further alone, and follows no lower epoch. */
    uint64_t epoch = member_view(member)->epoch + 1;
    NODE_SET_EACH(peer, member->peers.reachable) {
        const struct heartbeat *heartbeat = &member->peers.of[peer].heartbeat;
        if (heartbeat->accepts_loss && heartbeat->epoch >= epoch)
            epoch = heartbeat->epoch + 1;
    }
    /* With no arbiter to pick a winner, no two nodes may propose the same epoch, so they take turns
     * at the numbers. Members then follow the highest epoch that they hear of. */
    if (runtime->settings->arbiter == ARBITER_PEERS) {
        uint64_t unused = arbiter->logged_epoch + !arbiter->logged_epoch_index;
        epoch = epoch < unused ? unused : epoch;
        while ((epoch - 1) % runtime->settings->node_count != runtime->self)
            epoch++;
    }
    return epoch;
}

bool arbiter_client_log_epoch(struct member *member)
{
    if (member->runtime->settings->arbiter != ARBITER_PEERS)
        return true;
    struct arbiter_client *arbiter = &member->election.arbiter;
    uint64_t epoch = arbiter_client_next_epoch(member);
    assert(epoch >= arbiter->logged_epoch);
    if (epoch != arbiter->logged_epoch) {
        arbiter->logged_epoch = epoch;
        arbiter->logged_epoch_index = wal_append(
            member->wal, &(struct record){RECORD_PROPOSED_EPOCH, .proposed_epoch = epoch});
    }
    return wal_await(member->wal, arbiter->logged_epoch_index);
}

static void begin_request(struct member *member)
{
    struct arbiter_client *arbiter = &member->election.arbiter;
    assert(!is_asking(arbiter));
    arbiter->state = arbiter->state == ARBITER_FAILED ? ARBITER_RETRYING : ARBITER_ASKING;
    arbiter->asked_at = member->runtime->now.steady;
    arbiter->known_before = member_view(member)->epoch;
}

void arbiter_client_swap(struct member *member, const struct view *view)
{
    const struct runtime *runtime = member->runtime;
    struct arbiter_client *arbiter = &member->election.arbiter;
    assert(arbiter->state == ARBITER_IDLE);
    if (runtime->settings->arbiter == ARBITER_PEERS) {
        election_learn(member, view);
        return;
    }
    begin_request(member);
    arbiter->swap_epoch = view->epoch;

    struct buffer encoded = {0};
    view_encode(view, &encoded);
    uint64_t expected =
        arbiter->trust == ARBITER_VERIFIED ? member_view(member)->epoch : arbiter->stored_epoch;
    runtime->io.arbiter_swap(runtime->io.context, expected, view->epoch, buffer_slice(&encoded));
    buffer_free(&encoded);
}

static bool needs_read(const struct member *member)
{
    const struct arbiter_client *arbiter = &member->election.arbiter;
    if (arbiter->state == ARBITER_FAILED || arbiter->trust == ARBITER_UNHEARD)
        return true;
    /* A peer has told of a view since the last read, so the arbiter should now hold one. */
    return arbiter->trust == ARBITER_ANSWERED && member_view(member)->epoch > arbiter->known_before;
}

bool arbiter_client_review(struct member *member)
{
    struct runtime *runtime = member->runtime;
    const struct arbiter_client *arbiter = &member->election.arbiter;
    if (is_asking(arbiter) || !runtime_is_due(runtime, arbiter->retry_at))
        return false;
    if (!needs_read(member))
        return true;
    begin_request(member);
    runtime->io.arbiter_read(runtime->io.context);
    return false;
}

void arbiter_client_note_failure(struct member *member, const char *why)
{
    struct runtime *runtime = member->runtime;
    struct arbiter_client *arbiter = &member->election.arbiter;
    assert(is_asking(arbiter));
    if (arbiter->state == ARBITER_ASKING ||
        runtime->now.steady >= arbiter->complained_at + REMINDER) {
        observer_notice(runtime->observer, "the view cannot change until the arbiter works: %s",
                        why);
        arbiter->complained_at = runtime->now.steady;
    }
    arbiter->state = ARBITER_FAILED;
    arbiter->retry_at = runtime->now.steady + timing_heartbeat(runtime->settings->failure_timeout);
    runtime_review_soon(runtime);
}

/* An arbiter that is behind the cluster is never taken for a fresh start. A node that is already a
 * member goes on committing, as in any outage of the arbiter; any other stops. */
static void refuse_arbiter(struct member *member, const char *fault)
{
    if (member->election.arbiter.trust == ARBITER_VERIFIED)
        arbiter_client_note_failure(member, fault);
    else
        runtime_halt(member->runtime, "%s", fault);
}

static bool check_stored(const struct member *member, const struct view *stored,
                         struct error *error)
{
    const struct arbiter_client *arbiter = &member->election.arbiter;
    if (!election_is_same_cluster(&member->election, stored->cluster))
        return error_set(error, "the arbiter holds the view of another cluster");
    bool overridden = member->overrides.force_takeover || member->overrides.accept_data_loss;
    if (stored->epoch >= arbiter->known_before ||
        (overridden && arbiter->trust != ARBITER_VERIFIED))
        return true;
    return error_set(error,
                     "the arbiter is at epoch %" PRIu64 ", but the cluster has reached %" PRIu64
                     ": it has lost its state, or is not the arbiter that the other nodes see. "
                     "If it is lost, stop every node and start the one with the highest epoch "
                     "with --force-takeover",
                     stored->epoch, arbiter->known_before);
}

void arbiter_client_note_answer(struct member *member, struct slice current)
{
    struct runtime *runtime = member->runtime;
    struct arbiter_client *arbiter = &member->election.arbiter;
    assert(is_asking(arbiter));
    struct view stored = view_initial(runtime->settings->node_count);
    struct error error;
    if ((current.size && !view_decode(&stored, current, &error)) ||
        !check_stored(member, &stored, &error)) {
        refuse_arbiter(member, error.text);
        return;
    }

    bool won = stored.epoch == arbiter->swap_epoch && stored.coordinator == runtime->self;
    if (arbiter->swap_epoch && won && arbiter->state == ARBITER_RETRYING)
        observer_probe(runtime->observer, PROBE_SWAP_READ_BACK);
    if (arbiter->swap_epoch && !won && stored.epoch >= arbiter->swap_epoch)
        observer_probe(runtime->observer, PROBE_SWAP_LOST);
    if (arbiter->state == ARBITER_RETRYING)
        observer_notice(runtime->observer, "the arbiter works again");

    arbiter->state = ARBITER_IDLE;
    if (stored.epoch >= arbiter->swap_epoch)
        arbiter->swap_epoch = 0;
    arbiter->stored_epoch = stored.epoch;
    if (stored.epoch > 0 && stored.epoch >= arbiter->known_before)
        arbiter->trust = ARBITER_VERIFIED;
    else if (arbiter->trust == ARBITER_UNHEARD)
        arbiter->trust = ARBITER_ANSWERED;
    election_learn(member, &stored);
    runtime_review_soon(runtime);
}
