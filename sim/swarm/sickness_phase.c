#include "sim/swarm/sickness_phase.h"

#include "sim/swarm/sickness.h"
#include "sim/swarm/tally_readers.h"
#include "sim/world/machine.h"

/* In failure timeouts, after the cluster has had time to settle. */
enum {
    SHORT_WATCH = 6,
    LONG_WATCH = 60, /* long enough to tell pauses that grow from ones that do not */
};

#define LONG_WATCH_PERCENT 5
#define CHECKS_PER_TIMEOUT 4

/* The clients of healthy nodes keep to the ranges that have enough copies on healthy nodes, except
 * for one. The rest go anywhere. A frozen node has none, since its readers would wait for their
 * writes. */
static void add_clients(struct tally_load *load, const struct sickness *sickness)
{
    const struct availability_terms *terms = &sickness->terms;
    struct world *world = load->world;
    node_set all = world_all_nodes(world);
    NODE_SET_EACH(node, all & ~sickness->frozen) {
        node_set side = node_set_has(terms->healthy, node) ? terms->healthy : terms->rivals;
        range_set reach = world_ranges_at(world, side, world->settings.min_copies);
        bool is_judged = node_set_has(side, node) && reach;
        tally_load_add_client(load, node, is_judged ? reach : all, is_judged);
    }
    tally_load_add_client(load, (node_id)random_member(&world->random, terms->healthy), all, false);
}

/* Checks availability. Starts each node that has stopped within a failure timeout, as a service
 * manager would. */
static void watch(struct availability *check, node_set left_dead, micros end)
{
    struct world *world = check->load->world;
    micros step = world->settings.failure_timeout / CHECKS_PER_TIMEOUT;
    for (unsigned i = 1; !world->failed && world_now(world) < end; i++) {
        world_run(world, clock_earlier(world_now(world) + step, end), NULL, NULL);
        availability_check(check);
        if (i % CHECKS_PER_TIMEOUT == 0 || random_percent(&world->random, 40))
            world_start_nodes(world, world_all_nodes(world) & ~left_dead);
    }
}

static micros draw_mishap_delay(struct world *world)
{
    bool is_at_once = random_percent(&world->random, 40);
    return random_below(&world->random, is_at_once ? 30 * world->timings.latency
                                                   : 2 * world->settings.failure_timeout);
}

void sickness_phase_run(struct world *world)
{
    struct random *random = &world->random;
    micros timeout = world->settings.failure_timeout;
    struct sickness sickness;
    sickness_draw(&sickness, world);

    struct tally_load load;
    bool pads = sickness_needs_checkpoints(&sickness);
    tally_load_init(&load, world, pads ? world->settings.checkpoint_bytes / 2 : 0);
    add_clients(&load, &sickness);
    struct tally_readers readers;
    tally_readers_start(&readers, &load, sickness.terms.sick | sickness.terms.rivals);

    /* A write that is under way as a node freezes would hold up its readers too. */
    if (!sickness.frozen)
        world_run(world, world_now(world) + random_below(random, 20 * world->timings.latency), NULL,
                  NULL);

    struct availability check;
    micros mishap_at = world_now(world) + (sickness.mishap ? draw_mishap_delay(world) : 0);
    availability_init(&check, &load, sickness.terms, mishap_at);
    sickness_begin(&sickness);
    watch(&check, 0, mishap_at);
    sickness_cause_mishap(&sickness);
    unsigned length = random_percent(random, LONG_WATCH_PERCENT) ? LONG_WATCH : SHORT_WATCH;
    watch(&check, sickness.mishap == MISHAP_NODE_DIES ? node_set_of(sickness.mishap_node) : 0,
          check.settled_at + length * timeout);
    sickness_end(&sickness);

    tally_readers_stop(&readers);
    tally_load_finish(&load);
    tally_readers_free(&readers);
}
