#include "node/schedule/timestamp/mvcc_watermark.h"

#include "node/state.h"

enum {
    /* In one failure-timeout. */
    FIRST_PATIENCES = 50,
    ASKS = 200,
    FIRST_PAUSES = 4000,

    MOST_DOUBLINGS = 20,
    MOST_PAUSE_DOUBLINGS = 9,
};

static node_set peers_in_reach(const struct node *node)
{
    return node->peers.reachable & ~node_set_of(node->self);
}

static struct watermarks *own_watermarks(struct node *node)
{
    const struct txn *oldest =
        LIST_ITEM(node->mvcc_watermark.writers.first, struct txn, timestamp.in_writers);
    struct watermarks *watermarks = &node->mvcc_watermark.of[node->self];
    watermarks->clock = node->stamps.clock;
    watermarks->writers_from = oldest ? oldest->timestamp.stamp : NEVER;
    return watermarks;
}

static void send_watermarks(struct node *node, node_set to, uint64_t asks)
{
    struct message message = {MESSAGE_WATERMARKS, .watermarks = *own_watermarks(node)};
    message.watermarks.asks = asks;
    NODE_SET_EACH(peer, to)
        send_queue_send(node, peer, &message);
}

static void promise(struct node *node, uint64_t time)
{
    struct watermarks *watermarks = own_watermarks(node);
    watermarks->promised = time > watermarks->promised ? time : watermarks->promised;
}

/* A snapshot of this node may yet go back to another's writer, which that one may have ended. */
void mvcc_watermark_report(struct node *node)
{
    if (!node->stamps.in_use)
        return;
    struct mvcc_watermark *mvcc_watermark = &node->mvcc_watermark;
    struct watermarks *watermarks = own_watermarks(node);
    watermarks->open_from = stamps_next(node);
    LIST_EACH(txn, &node->txns.all, struct txn, in_all) {
        if (txn->timestamp.stamp && txn->phase != TXN_ENDED)
            watermarks->open_from = clock_earlier(watermarks->open_from, txn->timestamp.stamp);
    }
    watermarks->needed_from = mvcc_watermark->needed_from = watermarks->open_from;
    NODE_SET_EACH(peer, peers_in_reach(node)) {
        watermarks->needed_from =
            clock_earlier(watermarks->needed_from, mvcc_watermark->of[peer].open_from);
        mvcc_watermark->needed_from =
            clock_earlier(mvcc_watermark->needed_from, mvcc_watermark->of[peer].needed_from);
    }
    send_watermarks(node, peers_in_reach(node), 0);
}

void mvcc_watermark_receive(struct node *node, node_id from, const struct watermarks *watermarks)
{
    stamps_hear(&node->stamps, watermarks->clock);
    node->mvcc_watermark.of[from] = *watermarks;
    if (watermarks->asks) {
        promise(node, watermarks->asks);
        send_watermarks(node, node_set_of(from), 0);
    }
    if (node->txns.parked.count)
        node_review_soon(node);
}

/* Again after a while, since a link may have broken or a writer may have ended. */
static void ask(struct node *node, uint64_t time)
{
    struct mvcc_watermark *mvcc_watermark = &node->mvcc_watermark;
    micros period = node->settings->failure_timeout / ASKS;
    if (time <= mvcc_watermark->asked && !node_is_due(node, mvcc_watermark->asked_at + period))
        return;
    mvcc_watermark->asked = time > mvcc_watermark->asked ? time : mvcc_watermark->asked;
    mvcc_watermark->asked_at = node->now.steady;
    node_review_at(node, mvcc_watermark->asked_at + period);
    send_watermarks(node, peers_in_reach(node), mvcc_watermark->asked);
}

/* It waits for an older writer only if it would otherwise miss a write of its own client. */
static bool place_snapshot(struct node *node, struct txn_timestamp *timestamp)
{
    promise(node, timestamp->stamp);
    uint64_t time = timestamp->stamp;
    bool all_have_promised = true;
    NODE_SET_EACH(owner, peers_in_reach(node) | node_set_of(node->self)) {
        all_have_promised &= node->mvcc_watermark.of[owner].promised >= timestamp->stamp;
        time = clock_earlier(time, node->mvcc_watermark.of[owner].writers_from);
    }
    if (!all_have_promised || time <= timestamp->must_see) {
        ask(node, timestamp->stamp);
        return false;
    }
    if (time < timestamp->stamp)
        observer_probe(node->observer, PROBE_SNAPSHOT_HELD_BACK);
    if (!MUTATED(node->observer, SNAPSHOT_AT_BEGIN))
        timestamp->stamp = time;
    return true;
}

/* Until its first access, nothing can tell that a writer has been moved past a snapshot. */
static void place_writer(struct node *node, struct txn *txn)
{
    struct list *writers = &node->mvcc_watermark.writers;
    if (txn->timestamp.stamp <= own_watermarks(node)->promised)
        txn->timestamp.stamp = stamps_next(node);
    struct list_link *next = NULL;
    for (struct list_link *link = writers->last;
         link && CONTAINER_OF(link, struct txn_timestamp, in_writers)->stamp > txn->timestamp.stamp;
         link = link->previous)
        next = link;
    list_insert(writers, next, &txn->timestamp.in_writers);
}

/* Transactions that read and then write can refuse each other for ever, each coming back as the
 * youngest reader. Pauses of uneven and growing length let one of them through. */
static bool has_backed_off(struct node *node, struct txn *txn)
{
    struct txn_timestamp *timestamp = &txn->timestamp;
    if (timestamp->tries < 2 || timestamp->read_only)
        return true;
    if (!timestamp->resumes_at) {
        uint64_t doublings =
            timestamp->tries < MOST_PAUSE_DOUBLINGS ? timestamp->tries : MOST_PAUSE_DOUBLINGS;
        micros longest = (node->settings->failure_timeout << doublings) / FIRST_PAUSES;
        timestamp->resumes_at =
            node->now.steady + 1 + hash_number(txn->age + timestamp->tries) % longest;
    }
    timestamp->stamp = stamps_next(node);
    return node_is_due(node, timestamp->resumes_at);
}

static bool fix_stamp(struct node *node, struct txn *txn)
{
    struct txn_timestamp *timestamp = &txn->timestamp;
    bool multiversion = txn->terms.scheduler == SCHEDULER_MULTIVERSION;
    if (!timestamp->used && !has_backed_off(node, txn))
        return false;
    if (!timestamp->stamp)
        timestamp->stamp = stamps_next(node);
    if (!timestamp->used && multiversion) {
        if (!timestamp->read_only)
            place_writer(node, txn);
        else if (!place_snapshot(node, timestamp))
            return false;
    }
    timestamp->used = true;
    txn->terms.stamp = timestamp->stamp;
    txn->terms.snapshot = multiversion && timestamp->read_only;
    return true;
}

static bool names_token(struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if (accesses.items[i].kind == ACCESS_KEY && accesses.items[i].key.data[0] == SPACE_TOKEN)
            return true;
    }
    return false;
}

/* The young wait for the old, so a cycle of waits must pass through a transaction that holds a
 * lock, or that has another timestamp on each node. Only those give up. Each rerun waits twice as
 * long, so in the end it outlasts whatever is merely slow. */
static micros patience_of(const struct node *node, const struct txn *txn)
{
    bool has_locks = txn->timestamp.has_token || txn->terms.scheduler == SCHEDULER_2PL;
    micros timeout = node->settings->failure_timeout;
    if (txn_is_interactive(txn))
        return has_locks ? timeout : 0;
    uint64_t doublings =
        txn->timestamp.tries < MOST_DOUBLINGS ? txn->timestamp.tries : MOST_DOUBLINGS;
    return has_locks || txn_is_across(txn) ? timeout / FIRST_PATIENCES << doublings : 0;
}

bool mvcc_watermark_prepare(struct node *node, struct txn *txn)
{
    if (!node->stamps.in_use)
        return true;
    struct txn_timestamp *timestamp = &txn->timestamp;
    bool has_token = names_token(txn->accesses);
    timestamp->has_token |= has_token;
    txn->terms.patience = patience_of(node, txn);
    if (txn_is_interactive(txn) && settings_is_stamped(1U << txn->terms.scheduler))
        return fix_stamp(node, txn);

    if (!has_token)
        timestamp->stamp = 0;
    txn->terms.stamp = node->stamps.clock;
    return true;
}

uint64_t mvcc_watermark_finish(struct node *node, struct txn *txn)
{
    list_remove(&txn->timestamp.in_writers);
    return txn->timestamp.used ? txn->timestamp.stamp : stamps_give(node);
}
