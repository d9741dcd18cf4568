#include "node/member/arbiter_client.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/state.h"

/* An outage is reported again this often, because its first symptom may not be its cause. */
#define REMINDER (10 * SECOND)

uint64_t arbiter_client_next_epoch(const struct node *node)
{
    /* A node that yields may have gone further on its own, and follows no lower epoch. */
    uint64_t epoch = node->election.view.epoch + 1;
    NODE_SET_EACH(peer, node->peers.reachable) {
        const struct heartbeat *heartbeat = &node->peers.of[peer].heartbeat;
        if (heartbeat->accepts_loss && heartbeat->epoch >= epoch)
            epoch = heartbeat->epoch + 1;
    }
    /* With no register to compete for, nodes take turns at the numbers. Members then follow the
     * highest epoch that they hear of. */
    if (node->settings->arbiter == ARBITER_PEERS) {
        uint64_t unused = node->election.proposed_epoch + !node->election.proposed_epoch_index;
        epoch = epoch < unused ? unused : epoch;
        while ((epoch - 1) % node->settings->node_count != node->self)
            epoch++;
    }
    return epoch;
}

bool arbiter_client_log_epoch(struct node *node)
{
    if (node->settings->arbiter != ARBITER_PEERS)
        return true;
    struct election *election = &node->election;
    uint64_t epoch = arbiter_client_next_epoch(node);
    if (epoch != election->proposed_epoch) {
        election->proposed_epoch = epoch;
        election->proposed_epoch_index =
            wal_append(node, &(struct record){RECORD_PROPOSED_EPOCH, .proposed_epoch = epoch});
    }
    return node->wal.durable >= election->proposed_epoch_index;
}

static void begin_request(struct election *election)
{
    election->asking = true;
    election->known_before = election->view.epoch;
}

void arbiter_client_swap(struct node *node, const struct view *view)
{
    if (node->settings->arbiter == ARBITER_PEERS) {
        election_learn(node, view);
        return;
    }
    struct election *election = &node->election;
    begin_request(election);
    election->proposed = view->epoch;

    struct buffer encoded = {0};
    view_encode(view, &encoded);
    uint64_t expected = election->verified ? election->view.epoch : election->stored_epoch;
    node->options.host.arbiter_swap(node->options.host.context, expected, view->epoch,
                                    buffer_slice(&encoded));
    buffer_free(&encoded);
}

bool arbiter_client_read_if_needed(struct node *node)
{
    struct election *election = &node->election;
    bool has_news = !election->answered || election->view.epoch > election->known_before;
    if (!election->failing && (election->verified || !has_news))
        return false;
    begin_request(election);
    node->options.host.arbiter_read(node->options.host.context);
    return true;
}

void node_arbiter_failed(struct node *node, const char *why)
{
    struct election *election = &node->election;
    if (!election->failing || node->now.steady >= election->complained_at + REMINDER) {
        observer_notice(node->observer, "the view cannot change until the arbiter works: %s", why);
        election->complained_at = node->now.steady;
    }
    election->asking = false;
    election->failing = true;
    election->next_request_at =
        node->now.steady + timing_heartbeat(node->settings->failure_timeout);
    node_review_soon(node);
}

/* An arbiter that is behind is never a fresh start. A node that is already a member goes on
 * committing, as in any outage of the arbiter. */
static void refuse_arbiter(struct node *node, const char *fault)
{
    if (node->election.verified)
        node_arbiter_failed(node, fault);
    else
        node_halt(node, "%s", fault);
}

static bool check_stored(struct node *node, const struct view *stored, struct error *error)
{
    const struct election *election = &node->election;
    if (!election_is_same_cluster(node, stored->cluster))
        return error_set(error, "the arbiter holds the view of another cluster");
    if (stored->epoch >= election->known_before ||
        ((node->options.force_takeover || election_discards_own_history(node)) &&
         !election->verified))
        return true;
    return error_set(error,
                     "the arbiter is at epoch %" PRIu64 ", but the cluster has reached %" PRIu64
                     ": it has lost its state, or is not the arbiter that the other nodes see. "
                     "If it is lost, stop every node and start the one with the highest epoch "
                     "with --force-takeover",
                     stored->epoch, election->known_before);
}

void node_arbiter_answered(struct node *node, struct slice current)
{
    struct election *election = &node->election;
    struct view stored = view_initial(node->settings->node_count);
    struct error error;
    if ((current.size && !view_decode(&stored, current, &error)) ||
        !check_stored(node, &stored, &error)) {
        refuse_arbiter(node, error.text);
        return;
    }

    bool won = stored.epoch == election->proposed && stored.coordinator == node->self;
    if (election->proposed && won && election->failing)
        observer_probe(node->observer, PROBE_SWAP_READ_BACK);
    if (election->proposed && !won && stored.epoch >= election->proposed)
        observer_probe(node->observer, PROBE_SWAP_LOST);
    if (election->failing)
        observer_notice(node->observer, "the arbiter works again");

    election->asking = false;
    election->failing = false;
    election->answered = true;
    if (stored.epoch >= election->proposed)
        election->proposed = 0;
    election->stored_epoch = stored.epoch;
    election->verified |= stored.epoch > 0 && stored.epoch >= election->known_before;
    election_learn(node, &stored);
    node_review_soon(node);
}
