#include "node/txn/horizon.h"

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

static struct outlook *own_outlook(struct node *node)
{
    const struct txn *oldest =
        LIST_ITEM(node->horizon.writers.first, struct txn, dating.in_writers);
    struct outlook *outlook = &node->horizon.of[node->self];
    outlook->clock = node->stamps.clock;
    outlook->writers_from = oldest ? oldest->dating.stamp : NEVER;
    return outlook;
}

static void send_outlook(struct node *node, node_set to, uint64_t asks)
{
    struct message message = {MESSAGE_OUTLOOK, .outlook = *own_outlook(node)};
    message.outlook.asks = asks;
    NODE_SET_EACH(peer, to)
        courier_send(node, peer, &message);
}

static void promise(struct node *node, uint64_t time)
{
    struct outlook *outlook = own_outlook(node);
    outlook->promised = time > outlook->promised ? time : outlook->promised;
}

/* A snapshot of this node may yet go back to another's writer, which that one may have ended. */
void horizon_report(struct node *node)
{
    if (!node->stamps.in_use)
        return;
    struct horizon *horizon = &node->horizon;
    struct outlook *outlook = own_outlook(node);
    outlook->open_from = stamps_next(node);
    LIST_EACH(txn, &node->txns.all, struct txn, in_all) {
        if (txn->dating.stamp && txn->phase != TXN_ENDED)
            outlook->open_from = clock_earlier(outlook->open_from, txn->dating.stamp);
    }
    outlook->needed_from = horizon->needed_from = outlook->open_from;
    NODE_SET_EACH(peer, peers_in_reach(node)) {
        outlook->needed_from = clock_earlier(outlook->needed_from, horizon->of[peer].open_from);
        horizon->needed_from = clock_earlier(horizon->needed_from, horizon->of[peer].needed_from);
    }
    send_outlook(node, peers_in_reach(node), 0);
}

void horizon_receive(struct node *node, node_id from, const struct outlook *outlook)
{
    stamps_hear(&node->stamps, outlook->clock);
    node->horizon.of[from] = *outlook;
    if (outlook->asks) {
        promise(node, outlook->asks);
        send_outlook(node, node_set_of(from), 0);
    }
    if (node->txns.parked.count)
        node_review_soon(node);
}

/* Again after a while, since a link may have broken or a writer may have ended. */
static void ask(struct node *node, uint64_t time)
{
    struct horizon *horizon = &node->horizon;
    micros period = node->settings->failure_timeout / ASKS;
    if (time <= horizon->asked && !node_is_due(node, horizon->asked_at + period))
        return;
    horizon->asked = time > horizon->asked ? time : horizon->asked;
    horizon->asked_at = node->now.steady;
    node_review_at(node, horizon->asked_at + period);
    send_outlook(node, peers_in_reach(node), horizon->asked);
}

/* It waits for an older writer only if it would otherwise miss a write of its own client. */
static bool place_snapshot(struct node *node, struct dating *dating)
{
    promise(node, dating->stamp);
    uint64_t time = dating->stamp;
    bool all_have_promised = true;
    NODE_SET_EACH(owner, peers_in_reach(node) | node_set_of(node->self)) {
        all_have_promised &= node->horizon.of[owner].promised >= dating->stamp;
        time = clock_earlier(time, node->horizon.of[owner].writers_from);
    }
    if (!all_have_promised || time <= dating->must_see) {
        ask(node, dating->stamp);
        return false;
    }
    if (time < dating->stamp)
        observer_probe(node->observer, PROBE_SNAPSHOT_HELD_BACK);
    if (!MUTATED(node->observer, SNAPSHOT_AT_BEGIN))
        dating->stamp = time;
    return true;
}

/* Until its first access, nothing can tell that a writer has been moved past a snapshot. */
static void place_writer(struct node *node, struct txn *txn)
{
    struct list *writers = &node->horizon.writers;
    if (txn->dating.stamp <= own_outlook(node)->promised)
        txn->dating.stamp = stamps_next(node);
    struct list_link *next = NULL;
    for (struct list_link *link = writers->last;
         link && CONTAINER_OF(link, struct dating, in_writers)->stamp > txn->dating.stamp;
         link = link->previous)
        next = link;
    list_insert(writers, next, &txn->dating.in_writers);
}

/* Transactions that read and then write can refuse each other for ever, each coming back as the
 * youngest reader. Pauses of uneven and growing length let one of them through. */
static bool has_backed_off(struct node *node, struct txn *txn)
{
    struct dating *dating = &txn->dating;
    if (dating->tries < 2 || dating->read_only)
        return true;
    if (!dating->resumes_at) {
        uint64_t doublings =
            dating->tries < MOST_PAUSE_DOUBLINGS ? dating->tries : MOST_PAUSE_DOUBLINGS;
        micros longest = (node->settings->failure_timeout << doublings) / FIRST_PAUSES;
        dating->resumes_at = node->now.steady + 1 + hash_number(txn->age + dating->tries) % longest;
    }
    dating->stamp = stamps_next(node);
    return node_is_due(node, dating->resumes_at);
}

static bool fix_stamp(struct node *node, struct txn *txn)
{
    struct dating *dating = &txn->dating;
    bool multiversion = txn->terms.scheduler == SCHEDULER_MULTIVERSION;
    if (!dating->used && !has_backed_off(node, txn))
        return false;
    if (!dating->stamp)
        dating->stamp = stamps_next(node);
    if (!dating->used && multiversion) {
        if (!dating->read_only)
            place_writer(node, txn);
        else if (!place_snapshot(node, dating))
            return false;
    }
    dating->used = true;
    txn->terms.stamp = dating->stamp;
    txn->terms.snapshot = multiversion && dating->read_only;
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
    bool has_locks = txn->dating.has_token || txn->terms.scheduler == SCHEDULER_2PL;
    micros timeout = node->settings->failure_timeout;
    if (txn_is_interactive(txn))
        return has_locks ? timeout : 0;
    uint64_t doublings = txn->dating.tries < MOST_DOUBLINGS ? txn->dating.tries : MOST_DOUBLINGS;
    return has_locks || txn_is_across(txn) ? timeout / FIRST_PATIENCES << doublings : 0;
}

bool horizon_prepare(struct node *node, struct txn *txn)
{
    if (!node->stamps.in_use)
        return true;
    struct dating *dating = &txn->dating;
    bool has_token = names_token(txn->accesses);
    dating->has_token |= has_token;
    txn->terms.patience = patience_of(node, txn);
    if (txn_is_interactive(txn) && settings_is_stamped(1U << txn->terms.scheduler))
        return fix_stamp(node, txn);

    if (!has_token)
        dating->stamp = 0;
    txn->terms.stamp = node->stamps.clock;
    return true;
}

uint64_t horizon_finish(struct node *node, struct txn *txn)
{
    list_remove(&txn->dating.in_writers);
    return txn->dating.used ? txn->dating.stamp : stamps_give(node);
}
