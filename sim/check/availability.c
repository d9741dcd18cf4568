#include "sim/check/availability.h"

#include <inttypes.h>

#include "node/monitor/readiness.h"
#include "sim/world/machine.h"

/* In failure timeouts. */
enum {
    SETTLING = 3,          /* and for each sick node: */
    SETTLING_PER_NODE = 2, /* the time to notice it, and to give up waiting for it */
    STEADY_COMMIT = 1,     /* the longest that a transaction may take, and for each node */
    PAUSE_PER_NODE = 3,    /* that may yet have to be dropped, this much more */
    CATCH_UP = 4,          /* pages are tiny here, and each may wait for a checkpoint */
    STUCK = 3,             /* a commit that has taken so long is stuck */
};

/* One view may admit a node, the next find that it cannot take part, and a third replace the
 * coordinator. */
#define VIEWS_PER_READMISSION 3

/* With copies, two more name it in sync. */
#define VIEWS_PER_CATCH_UP 2

/* The one under way, and those of the prepared record and of the decision. */
#define FLUSHES_PER_COMMIT 3

static micros timeouts(const struct availability *check, unsigned count)
{
    return count * check->load->world->settings.failure_timeout;
}

void availability_init(struct availability *check, const struct tally_load *load,
                       struct availability_terms terms, micros struck_at)
{
    *check = (struct availability){.load = load, .terms = terms};
    unsigned sick = terms.sick ? node_set_count(terms.sick) : 1;
    check->settled_at = struck_at + timeouts(check, SETTLING + SETTLING_PER_NODE * sick);
    for (size_t i = 0; i < TALLY_MAX_CLIENTS; i++)
        check->served_since[i] = check->settled_at;
}

/* Views */

/* How many pauses, of one failure timeout and then of twice the one before, can have ended since
 * the cluster settled. */
static unsigned most_readmissions(const struct availability *check)
{
    unsigned count = 1;
    micros elapsed = world_now(check->load->world) - check->settled_at;
    for (micros pause = timeouts(check, 2); pause <= elapsed; pause *= 2) {
        elapsed -= pause;
        count++;
    }
    return count;
}

static void count_late_view(struct availability *check, const struct world_view *view)
{
    const struct availability_terms *terms = &check->terms;
    struct world *world = check->load->world;
    unsigned drops = node_set_count(terms->late | terms->unsteady);
    unsigned readmissions = node_set_count(terms->unsteady) * most_readmissions(check);
    unsigned catch_ups = world_has_copies(world) ? readmissions + check->late_catch_ups : 0;
    if (++check->late_views >
        (drops + readmissions) * VIEWS_PER_READMISSION + catch_ups * VIEWS_PER_CATCH_UP)
        world_fail(world,
                   "steady views: epoch %" PRIu64 ", of %s, is change number %u since %" PRIu64
                   " ms, when the view should have settled",
                   view->epoch, node_set_name(view->members).text, check->late_views,
                   check->settled_at / MILLISECOND);
}

/* Those of `nodes` that are not in sync for a range whose primary is one of them too. */
static node_set nodes_behind(const struct ranges *ranges, node_set nodes)
{
    node_set behind = 0;
    for (range_id range = 0; range < ranges->count; range++) {
        if (node_set_has(nodes, ranges_primary(ranges, range)))
            behind |= ranges_homes(ranges, range_set_of(range)) & ~ranges_in_sync(ranges, range);
    }
    return behind & nodes;
}

static void check_view(struct availability *check)
{
    struct availability_terms *terms = &check->terms;
    struct world *world = check->load->world;
    struct world_view view = world_newest_view(world);
    bool settled = world_now(world) >= check->settled_at;
    if (settled && terms->rivals) {
        terms->healthy = view.members & terms->healthy ? terms->healthy : terms->rivals;
        terms->rivals = 0;
    }
    if (view.epoch <= check->epoch)
        return;
    check->epoch = view.epoch;

    if (terms->keeps_all && view.members != world_all_nodes(world))
        world_fail(world, "availability: all disks are slow alike, but epoch %" PRIu64 " drops %s",
                   view.epoch, node_set_name(world_all_nodes(world) & ~view.members).text);
    if (!(view.members & ~terms->sick))
        world_fail(
            world, "availability: epoch %" PRIu64 " has only %s, and shuts out the healthy %s",
            view.epoch, node_set_name(view.members).text, node_set_name(terms->healthy).text);
    if (settled)
        count_late_view(check, &view);
    else
        check->late_catch_ups = node_set_count(nodes_behind(view.ranges, view.members));
}

/* Clients */

static micros time_since(const struct availability *check, micros first, micros second)
{
    micros start = first > second ? first : second;
    micros now = world_now(check->load->world);
    return now > start ? now - start : 0;
}

/* A disk that holds nobody up for a failure timeout stays, and each commit waits for it. So may
 * each other client that has a lock first. */
static micros tolerated_wait(const struct availability *check)
{
    return check->terms.tolerated_flush * FLUSHES_PER_COMMIT * check->load->client_count;
}

static micros longest_wait(const struct availability *check)
{
    const struct availability_terms *terms = &check->terms;
    unsigned limit = STEADY_COMMIT + PAUSE_PER_NODE * node_set_count(terms->late | terms->unsteady);
    return timeouts(check, limit) + tolerated_wait(check);
}

/* A healthy node that restarts may leave a sick one as the last in sync. */
static void check_commit_time(struct availability *check, const struct tally_client *client)
{
    const struct availability_terms *terms = &check->terms;
    struct world *world = check->load->world;
    micros *served_since = &check->served_since[client - check->load->clients];
    if (world_now(world) > *served_since &&
        (client->nodes & ~world_ranges_at(world, terms->healthy, world->settings.min_copies)))
        *served_since = world_now(world);
    if (time_since(check, client->waiting_since, *served_since) > longest_wait(check))
        world_fail(world,
                   "availability: %s are healthy, but %s on n%d has tried to write on %s since "
                   "%" PRIu64 " ms",
                   node_set_name(terms->healthy).text, client->conn.name.text, client->home + 1,
                   node_set_name(client->nodes).text, client->waiting_since / MILLISECOND);
}

/* A node that has just become ready gets a failure timeout for the client's next try. Beside a node
 * that is only a little too slow, that try may itself be slow without being stuck. The same goes
 * for a copy whose fault is just beginning to show, and for the queues for locks that a change of
 * view leaves under the paper's OK rule. Nor is one stuck that is refused, because it needs a node
 * that has been dropped. */
static void check_readiness(struct availability *check, const struct tally_client *client)
{
    struct world *world = check->load->world;
    struct node *node = world->machines[client->home].node;
    micros *ready_since = &check->ready_since[client->home];
    bool is_refused = client->nodes & ~world_ranges_at(world, world_newest_view(world).members,
                                                       world->settings.min_copies);
    bool may_be_slow =
        check->terms.unsteady || (world_has_copies(world) &&
                                  (check->terms.late || world->settings.ok_rule == OK_RULE_PAPER));
    if (!node || is_refused || readiness_problem(node_monitor(node)))
        *ready_since = world_now(world);
    if (time_since(check, client->waiting_since, 0) >
            timeouts(check, STUCK) + tolerated_wait(check) &&
        time_since(check, *ready_since, 0) >
            timeouts(check, may_be_slow ? STUCK : 1) + tolerated_wait(check))
        world_fail(world,
                   "true readiness: n%d says that it is ready, but %s has tried to write on %s "
                   "since %" PRIu64 " ms",
                   client->home + 1, client->conn.name.text, node_set_name(client->nodes).text,
                   client->waiting_since / MILLISECOND);
}

static void check_healing(struct availability *check)
{
    struct world *world = check->load->world;
    node_set healthy = check->terms.healthy;
    node_set behind = nodes_behind(world_newest_view(world).ranges, healthy);
    if (!behind)
        check->healed_at = world_now(world);
    if (time_since(check, check->healed_at, check->settled_at) >
        longest_wait(check) + timeouts(check, CATCH_UP))
        world_fail(world, "healing: %s are healthy, but %s do not get back in sync",
                   node_set_name(healthy).text, node_set_name(behind).text);
}

void availability_check(struct availability *check)
{
    const struct availability_terms *terms = &check->terms;
    check_view(check);
    if (!terms->may_stall)
        check_healing(check);
    for (unsigned i = 0; i < check->load->client_count; i++) {
        const struct tally_client *client = &check->load->clients[i];
        if (!client->persists || !node_set_has(terms->healthy, client->home))
            continue;
        if (!terms->may_stall)
            check_commit_time(check, client);
        if (!terms->may_seem_well)
            check_readiness(check, client);
    }
}
