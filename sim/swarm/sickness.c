#include "sim/swarm/sickness.h"

#include <inttypes.h>

#include "sim/world/machine.h"
#include "sim/world/sim_coordinator.h"

#define HUNG_FLUSH (3600 * SECOND)

static const char *const names[LASTING_FAULTS] = {
    [LASTING_SLOW_DISK] = "slow-disk",
    [LASTING_HUNG_DISK] = "hung-disk",
    [LASTING_HUNG_CHECKPOINT] = "hung-checkpoint",
    [LASTING_FAILED_CHECKPOINT] = "failed-checkpoint",
    [LASTING_HUNG_ARBITER_CALL] = "hung-arbiter-call",
    [LASTING_FREEZE] = "freeze",
    [LASTING_CUT_OFF] = "cut-off",
    [LASTING_FAILED_DIALS] = "failed-dials",
    [LASTING_RESET_LINKS] = "reset-links",
    [LASTING_SPLIT] = "split",
    [LASTING_PARTIAL_CUT] = "partial-cut",
    [LASTING_ALL_DISKS_SLOW] = "all-disks-slow",
    [LASTING_NO_ARBITER] = "no-arbiter",
};

/* Drawing */

static bool is_of_one_node(enum lasting_fault fault)
{
    return fault <= LASTING_RESET_LINKS;
}

static bool is_of_network(enum lasting_fault fault)
{
    return fault >= LASTING_FREEZE && fault <= LASTING_PARTIAL_CUT;
}

static bool is_possible(const struct world *world, enum lasting_fault fault)
{
    if (world->settings.arbiter == ARBITER_PEERS)
        return fault <= LASTING_FAILED_CHECKPOINT || fault == LASTING_ALL_DISKS_SLOW;
    if (fault == LASTING_FREEZE)
        return world_has_copies(world);

    /* Of two nodes that lose each other, neither is the sick one. That is an even split. */
    bool needs_third =
        (is_of_network(fault) && fault != LASTING_SPLIT) || fault == LASTING_NO_ARBITER;
    return !needs_third || world->settings.node_count >= 3;
}

static enum lasting_fault draw_fault(struct world *world)
{
    static const unsigned weights[LASTING_FAULTS] = {
        [LASTING_SLOW_DISK] = 4,         [LASTING_HUNG_DISK] = 1,
        [LASTING_HUNG_CHECKPOINT] = 2,   [LASTING_FAILED_CHECKPOINT] = 1,
        [LASTING_HUNG_ARBITER_CALL] = 3, [LASTING_FREEZE] = 4,
        [LASTING_CUT_OFF] = 2,           [LASTING_FAILED_DIALS] = 5,
        [LASTING_RESET_LINKS] = 4,       [LASTING_SPLIT] = 2,
        [LASTING_PARTIAL_CUT] = 2,       [LASTING_ALL_DISKS_SLOW] = 2,
        [LASTING_NO_ARBITER] = 1,
    };
    enum lasting_fault fault;
    do {
        fault = (enum lasting_fault)random_weighted(&world->random, weights, LASTING_FAULTS);
    } while (!is_possible(world, fault));
    return fault;
}

/* Often the one that runs the coordinator. */
static node_id draw_node(struct world *world, node_set nodes)
{
    node_id coordinator = node_status(world->machines[0].node).coordinator;
    if (node_set_has(nodes, coordinator) && random_percent(&world->random, 30))
        return coordinator;
    return (node_id)random_member(&world->random, nodes);
}

static node_set draw_nodes(struct world *world, node_set nodes, uint64_t count)
{
    node_set drawn = 0;
    while (count--)
        drawn |= node_set_of(draw_node(world, nodes & ~drawn));
    return drawn;
}

static micros draw_tenths_of_timeout(struct world *world, unsigned least, unsigned most)
{
    micros timeout = world->settings.failure_timeout;
    return random_between(&world->random, timeout * least / 10, timeout * most / 10);
}

static struct ailment *add_ailment(struct sickness *sickness, enum lasting_fault fault,
                                   node_set nodes)
{
    struct ailment *ailment = &sickness->ailments[sickness->ailment_count++];
    *ailment = (struct ailment){
        .fault = fault, .nodes = nodes, .others = world_all_nodes(sickness->world) & ~nodes};
    return ailment;
}

static void make_sick(struct availability_terms *terms, node_set nodes)
{
    terms->sick |= nodes;
    terms->healthy &= ~nodes;
}

static void draw_sick_node(struct sickness *sickness, enum lasting_fault fault)
{
    struct world *world = sickness->world;
    struct availability_terms *terms = &sickness->terms;
    node_set node = node_set_of(draw_node(world, terms->healthy));
    struct ailment *ailment = add_ailment(sickness, fault, node);
    make_sick(terms, node);

    if (fault == LASTING_SLOW_DISK) {
        /* A flush of about a failure timeout is sometimes too slow, and sometimes not. */
        bool is_borderline = random_percent(&world->random, 30);
        ailment->duration = is_borderline ? draw_tenths_of_timeout(world, 2, 15)
                                          : draw_tenths_of_timeout(world, 15, 50);
        terms->unsteady |= is_borderline ? node : 0;
        if (ailment->duration < world->settings.failure_timeout)
            terms->tolerated_flush += ailment->duration;
    } else if (fault == LASTING_HUNG_DISK) {
        ailment->duration = HUNG_FLUSH;
    } else if (fault == LASTING_HUNG_CHECKPOINT) {
        terms->late |= node;
    } else if (fault == LASTING_FAILED_CHECKPOINT) {
        terms->unsteady |= node;
    } else if (fault == LASTING_FREEZE) {
        sickness->frozen |= node;
    } else if (fault == LASTING_RESET_LINKS) {
        ailment->duration = draw_tenths_of_timeout(world, 1, 30);
        terms->unsteady |= node;
    }
}

/* Where the network fails, the healthy nodes can prevail only as the larger side. */
static bool can_spare_a_node(const struct sickness *sickness, bool network_fails)
{
    for (unsigned i = 0; i < sickness->ailment_count; i++)
        network_fails |= is_of_network(sickness->ailments[i].fault);
    unsigned left = node_set_count(sickness->terms.healthy) - 1;
    return left >= 1 && (!network_fails || 2 * left > sickness->world->settings.node_count);
}

static void draw_sick_nodes(struct sickness *sickness, enum lasting_fault fault)
{
    do {
        draw_sick_node(sickness, fault);
        fault = draw_fault(sickness->world);
    } while (is_of_one_node(fault) && can_spare_a_node(sickness, is_of_network(fault)) &&
             random_percent(&sickness->world->random, 40));
}

static void draw_split(struct sickness *sickness)
{
    struct world *world = sickness->world;
    struct availability_terms *terms = &sickness->terms;
    unsigned count = world->settings.node_count;
    node_set smaller =
        draw_nodes(world, terms->healthy, random_between(&world->random, 1, count / 2));
    node_set larger = terms->healthy & ~smaller;
    add_ailment(sickness, LASTING_SPLIT, smaller);
    if (random_percent(&world->random, 25)) {
        add_ailment(sickness, LASTING_NO_ARBITER, larger);
        make_sick(terms, larger);
    } else if (2 * node_set_count(smaller) == count) {
        terms->healthy = larger;
        terms->rivals = smaller;
    } else {
        make_sick(terms, smaller);
    }
}

/* Either end of the cut may be dropped. The nodes that it does not touch are healthy. */
static void draw_partial_cut(struct sickness *sickness)
{
    struct world *world = sickness->world;
    struct availability_terms *terms = &sickness->terms;
    struct ailment *cut =
        add_ailment(sickness, LASTING_PARTIAL_CUT, node_set_of(draw_node(world, terms->healthy)));
    cut->others = draw_nodes(world, cut->others,
                             random_between(&world->random, 1, world->settings.node_count - 2));
    make_sick(terms, cut->nodes | cut->others);
}

static void draw_all_disks_slow(struct sickness *sickness)
{
    struct world *world = sickness->world;
    struct availability_terms *terms = &sickness->terms;
    micros flush = draw_tenths_of_timeout(world, 3, 60);
    add_ailment(sickness, LASTING_ALL_DISKS_SLOW, terms->healthy)->duration = flush;
    terms->keeps_all = terms->may_stall = true;
    terms->may_seem_well = flush < 4 * world->settings.failure_timeout;
}

static void draw_no_arbiter(struct sickness *sickness)
{
    struct availability_terms *terms = &sickness->terms;
    add_ailment(sickness, LASTING_NO_ARBITER, terms->healthy);
    sickness->mishap = MISHAP_NODE_DIES;
    sickness->mishap_node = draw_node(sickness->world, terms->healthy);
    terms->healthy &= ~node_set_of(sickness->mishap_node);
    terms->may_stall = true;
}

static bool has_ailment(const struct sickness *sickness, enum lasting_fault fault)
{
    for (unsigned i = 0; i < sickness->ailment_count; i++) {
        if (sickness->ailments[i].fault == fault)
            return true;
    }
    return false;
}

static void draw_mishap(struct sickness *sickness)
{
    static const unsigned weights[] = {[MISHAP_NONE] = 3,
                                       [MISHAP_COORDINATOR_CRASHES] = 2,
                                       [MISHAP_NODE_RESTARTS] = 3,
                                       [MISHAP_NODE_DIES] = 3};
    struct world *world = sickness->world;
    struct availability_terms *terms = &sickness->terms;
    sickness->mishap = (enum mishap)random_weighted(&world->random, weights, COUNT_OF(weights));
    bool strikes_healthy = can_spare_a_node(sickness, false) && random_percent(&world->random, 50);
    sickness->mishap_node = draw_node(world, strikes_healthy ? terms->healthy : terms->sick);
    if (node_set_has(sickness->frozen, sickness->mishap_node))
        sickness->mishap = MISHAP_NONE;

    /* With copies, members must all reach each other. A node that restarts cannot link with one
     * whose dials fail, and so is one end of a cut. */
    bool is_cut = sickness->mishap == MISHAP_NODE_RESTARTS && world_has_copies(world) &&
                  has_ailment(sickness, LASTING_FAILED_DIALS);
    if (sickness->mishap == MISHAP_NODE_DIES || is_cut)
        terms->healthy &= ~node_set_of(sickness->mishap_node);
}

void sickness_draw(struct sickness *sickness, struct world *world)
{
    *sickness = (struct sickness){.world = world, .terms.healthy = world_all_nodes(world)};
    enum lasting_fault fault = draw_fault(world);
    if (fault == LASTING_SPLIT) {
        draw_split(sickness);
    } else if (fault == LASTING_PARTIAL_CUT) {
        draw_partial_cut(sickness);
    } else if (fault == LASTING_ALL_DISKS_SLOW) {
        draw_all_disks_slow(sickness);
    } else if (fault == LASTING_NO_ARBITER) {
        draw_no_arbiter(sickness);
    } else {
        draw_sick_nodes(sickness, fault);
        draw_mishap(sickness);
    }
}

bool sickness_needs_checkpoints(const struct sickness *sickness)
{
    return has_ailment(sickness, LASTING_HUNG_CHECKPOINT) ||
           has_ailment(sickness, LASTING_FAILED_CHECKPOINT);
}

/* Doing and undoing */

enum direction {
    OUTWARD = 1 << 0,
    INWARD = 1 << 1,
};

static unsigned draw_directions(struct world *world)
{
    return (unsigned)random_between(&world->random, 1, OUTWARD | INWARD);
}

static void cut(struct world *world, node_set from, node_set to)
{
    trace_event(&world->trace, "**", "no packet of %s reaches %s", node_set_name(from).text,
                node_set_name(to).text);
    socket_block(world, from, to);
}

static void begin_cut(struct world *world, const struct ailment *ailment)
{
    unsigned directions = draw_directions(world);
    if (directions & OUTWARD)
        cut(world, ailment->nodes, ailment->others);
    if (directions & INWARD)
        cut(world, ailment->others, ailment->nodes);
}

static void fail_dials(struct world *world, node_set from, node_set to, enum dial_result result)
{
    trace_event(&world->trace, "**", "dials from %s to %s are %s", node_set_name(from).text,
                node_set_name(to).text, result == DIAL_REFUSED ? "refused" : "not answered");
    socket_set_dial_fault(world, from, to, result);
}

/* A firewall lets a machine dial itself. A wrong address does not. */
static void begin_failed_dials(struct world *world, const struct ailment *ailment)
{
    unsigned directions = draw_directions(world);
    enum dial_result result = random_percent(&world->random, 50) ? DIAL_REFUSED : DIAL_UNANSWERED;
    node_set others = ailment->others | (random_percent(&world->random, 30) ? ailment->nodes : 0);
    if (directions & OUTWARD)
        fail_dials(world, ailment->nodes, others, result);
    if (directions & INWARD)
        fail_dials(world, others, ailment->nodes, result);
}

static void hang_arbiter_calls(struct world *world, node_set nodes)
{
    if (random_percent(&world->random, 50))
        world->arbiter.hangs_before_effect |= nodes;
    else
        world->arbiter.hangs_after_effect |= nodes;
}

static void begin_ailment(struct world *world, const struct ailment *ailment)
{
    struct machine *first = &world->machines[node_set_first(ailment->nodes)];
    switch (ailment->fault) {
    case LASTING_SLOW_DISK:
    case LASTING_HUNG_DISK:
    case LASTING_ALL_DISKS_SLOW:
        NODE_SET_EACH(node, ailment->nodes)
            storage_set_slow_flush(&world->machines[node], ailment->duration);
        break;
    case LASTING_HUNG_CHECKPOINT:
        storage_set_checkpoint_fault(first, CHECKPOINTS_HANG);
        break;
    case LASTING_FAILED_CHECKPOINT:
        storage_set_checkpoint_fault(first, CHECKPOINTS_FAIL);
        break;
    case LASTING_HUNG_ARBITER_CALL:
        hang_arbiter_calls(world, ailment->nodes);
        break;
    case LASTING_FREEZE:
        machine_freeze(first);
        break;
    case LASTING_FAILED_DIALS:
        begin_failed_dials(world, ailment);
        break;
    case LASTING_RESET_LINKS:
        machine_keep_resetting_links(first, ailment->duration);
        break;
    case LASTING_NO_ARBITER:
        world->arbiter.unreachable_from |= ailment->nodes;
        break;
    default:
        begin_cut(world, ailment);
    }
}

void sickness_begin(const struct sickness *sickness)
{
    struct world *world = sickness->world;
    world->had_fault = true;
    for (unsigned i = 0; i < sickness->ailment_count; i++) {
        const struct ailment *ailment = &sickness->ailments[i];
        char duration[32] = "";
        if (ailment->duration)
            snprintf(duration, sizeof duration, ", %" PRIu64 " ms",
                     ailment->duration / MILLISECOND);
        trace_event(&world->trace, "**", "lasting %s: %s%s", names[ailment->fault],
                    node_set_name(ailment->nodes).text, duration);
        begin_ailment(world, ailment);
    }
}

void sickness_cause_mishap(const struct sickness *sickness)
{
    struct world *world = sickness->world;
    struct machine *machine = &world->machines[sickness->mishap_node];
    struct process *coordinator = sim_coordinator_find(world, 0);
    if (sickness->mishap == MISHAP_COORDINATOR_CRASHES && coordinator) {
        trace_event(&world->trace, "**", "crash-coordinator: %s", coordinator->name.text);
        process_kill(coordinator, DEATH_CRASH);
    } else if (sickness->mishap >= MISHAP_NODE_RESTARTS) {
        bool loses_power = random_percent(&world->random, 50);
        trace_event(&world->trace, "**", "%s: %s", loses_power ? "power-loss" : "crash",
                    machine->process.name.text);
        if (loses_power)
            machine_cut_power(machine);
        else
            process_kill(&machine->process, DEATH_CRASH);
    }
}

void sickness_end(const struct sickness *sickness)
{
    struct world *world = sickness->world;
    node_set all = world_all_nodes(world);
    trace_event(&world->trace, "**", "the lasting faults are over");
    NODE_SET_EACH(node, all) {
        storage_set_slow_flush(&world->machines[node], 0);
        storage_set_checkpoint_fault(&world->machines[node], CHECKPOINTS_WORK);
        machine_keep_resetting_links(&world->machines[node], 0);
    }
    NODE_SET_EACH(node, sickness->frozen)
        machine_thaw(&world->machines[node]);
    socket_unblock(world, all, all & ~sickness->frozen);
    socket_set_dial_fault(world, all, all, DIAL_CONNECTS);
    arbiter_release(world, all);
    world->arbiter.unreachable_from = 0;
}
