#include "sim/swarm/nemesis.h"

#include "sim/swarm/faults.h"
#include "sim/world/machine.h"

struct repair {
    struct list_link link;
    struct timer timer;
    struct nemesis *nemesis;
    struct blow blow; /* FAULT_CRASH stands for any death */
};

static const struct trap traps[] = {
    {MOMENT_SEND, MESSAGE_VISIT, false},
    {MOMENT_SEND, MESSAGE_FINISH, false},
    {MOMENT_SEND, MESSAGE_READY, false},
    {MOMENT_SEND, MESSAGE_OK, false},
    {MOMENT_SEND, MESSAGE_BATCH, false},
    {MOMENT_SEND, MESSAGE_BATCH, false},
    {MOMENT_SEND, MESSAGE_STABLE, false},
    {MOMENT_SEND, MESSAGE_KILL, false},
    {MOMENT_RECEIVE, MESSAGE_FINISH, false},
    {MOMENT_RECEIVE, MESSAGE_OK, false},
    {MOMENT_RECEIVE, MESSAGE_BATCH, false},
    {MOMENT_RECEIVE, MESSAGE_STABLE, false},
    {.moment = MOMENT_APPEND},
    {.moment = MOMENT_FLUSH},
    {.moment = MOMENT_CHECKPOINT},
    {.moment = MOMENT_STORE},

    {MOMENT_SEND, MESSAGE_ELECTED, true},
    {MOMENT_RECEIVE, MESSAGE_ELECTED, true},
    {MOMENT_SEND, MESSAGE_REPORT, true},
    {MOMENT_SEND, MESSAGE_DOWN, true},
    {MOMENT_SEND, MESSAGE_WOUND, true},
    {MOMENT_SEND, MESSAGE_NEW_COOR, true},
    {MOMENT_RECEIVE, MESSAGE_NEW_COOR, true},
    {MOMENT_SWAP, .in_takeover = true},
    {MOMENT_START, .in_takeover = true},
};

static struct random *random_of(const struct nemesis *nemesis)
{
    return &nemesis->world->random;
}

/* Shorter than a round trip, than a takeover, or than the failure timeout; or longer. */
static micros draw_duration(struct nemesis *nemesis)
{
    struct world *world = nemesis->world;
    micros timeout = world->settings.failure_timeout;
    const micros longest[] = {4 * world->pace.latency, timeout / 4, timeout, 2 * timeout,
                              4 * timeout};
    micros limit = longest[random_below(random_of(nemesis), COUNT_OF(longest))];
    return random_between(random_of(nemesis), limit / 3, limit);
}

static void restart(struct nemesis *nemesis, struct process *node)
{
    struct blow blow = {.fault = FAULT_CRASH_IN_RECOVERY, .victim = node};
    if (nemesis->weights[blow.fault] && random_percent(random_of(nemesis), 30))
        faults_strike(nemesis->world, &blow);
    machine_start(machine_of(node));
}

static void free_repair(struct repair *repair)
{
    timer_cancel(&repair->nemesis->world->timers, &repair->timer);
    list_remove(&repair->link);
    free(repair);
}

static void do_repair(struct timer *timer)
{
    struct repair *repair = CONTAINER_OF(timer, struct repair, timer);
    if (repair->blow.fault == FAULT_CRASH)
        restart(repair->nemesis, repair->blow.victim);
    else
        faults_mend(repair->nemesis->world, &repair->blow);
    free_repair(repair);
}

static void plan_repair(struct nemesis *nemesis, struct blow blow)
{
    struct repair *repair = memory_alloc(sizeof *repair);
    *repair = (struct repair){.timer.fire = do_repair, .nemesis = nemesis, .blow = blow};
    list_append(&nemesis->repairs, &repair->link);
    timer_set(&nemesis->world->timers, &repair->timer,
              world_now(nemesis->world) + draw_duration(nemesis));
}

static void set_trap(struct nemesis *nemesis, const struct trap *trap)
{
    nemesis->trap = trap;
    nemesis->world->watcher.wants_messages =
        trap && (trap->moment == MOMENT_SEND || trap->moment == MOMENT_RECEIVE);
}

static void lay_trap(struct nemesis *nemesis, bool in_takeover)
{
    const struct trap *trap;
    do {
        trap = &traps[random_below(random_of(nemesis), COUNT_OF(traps))];
    } while (trap->in_takeover != in_takeover);
    set_trap(nemesis, trap);
    nemesis->countdown = (unsigned)random_between(random_of(nemesis), 1, in_takeover ? 5 : 8);
}

/* One of the victim's links to a node or a coordinator, or NULL. */
static struct socket *pick_socket(struct nemesis *nemesis, struct process *victim)
{
    struct socket *picked = NULL;
    uint64_t seen = 0;
    LIST_EACH(socket, &victim->sockets, struct socket, link) {
        if (socket->remote_machine < MAX_NODES && random_below(random_of(nemesis), ++seen) == 0)
            picked = socket;
    }
    return picked;
}

static void strike(struct nemesis *nemesis, struct process *victim, struct socket *socket)
{
    struct world *world = nemesis->world;
    set_trap(nemesis, NULL);
    struct blow blow = {
        .fault = (enum fault)random_weighted(random_of(nemesis), nemesis->weights, FAULT_COUNT),
        .victim = victim,
    };
    blow.socket = socket && !socket->closed ? socket : pick_socket(nemesis, victim);
    if (!faults_strike(world, &blow))
        return;
    if (faults_lasts(blow.fault))
        plan_repair(nemesis, blow);
    if (--nemesis->strikes_left && random_percent(random_of(nemesis), nemesis->follow_percent))
        lay_trap(nemesis, true);
}

static void see(void *context, const struct moment *moment)
{
    struct nemesis *nemesis = context;
    const struct trap *trap = nemesis->trap;
    if (moment->kind == MOMENT_DEATH) {
        plan_repair(nemesis, (struct blow){.fault = FAULT_CRASH, .victim = moment->process});
    } else if (trap && moment->kind == trap->moment && moment->message == trap->message &&
               --nemesis->countdown == 0) {
        nemesis->world->tally.events[EVENT_FAULT_IN_SENDING] += moment->kind == MOMENT_SEND;
        nemesis->world->tally.events[EVENT_FAULT_IN_TAKEOVER] += trap->in_takeover;
        strike(nemesis, moment->process, moment->socket);
    }
}

static void plan_strike(struct nemesis *nemesis)
{
    timer_set(&nemesis->world->timers, &nemesis->next_strike,
              world_now(nemesis->world) + random_below(random_of(nemesis), 2 * nemesis->period));
}

static void strike_on_time(struct timer *timer)
{
    struct nemesis *nemesis = CONTAINER_OF(timer, struct nemesis, next_strike);
    struct world *world = nemesis->world;
    if (!nemesis->strikes_left)
        return;
    plan_strike(nemesis);
    if (nemesis->trap && random_percent(random_of(nemesis), 60))
        return;
    if (random_percent(random_of(nemesis), nemesis->aim_percent)) {
        lay_trap(nemesis, random_percent(random_of(nemesis), 15));
        return;
    }
    unsigned victim = random_member(random_of(nemesis), world_all_nodes(world));
    strike(nemesis, &world->machines[victim].process, NULL);
}

static bool is_pause(size_t fault)
{
    return fault == FAULT_PAUSE || fault == FAULT_PAUSE_COORDINATOR || fault == FAULT_PAUSE_MACHINE;
}

static void draw_mix(struct nemesis *nemesis)
{
    struct random *random = random_of(nemesis);
    bool peers = nemesis->world->settings.arbiter == ARBITER_PEERS;
    unsigned share = (unsigned)random_between(random, 10, 50);
    for (size_t fault = 0; fault < FAULT_COUNT; fault++) {
        if (random_percent(random, share) && (!peers || faults_suits_peers(fault)))
            nemesis->weights[fault] = (unsigned)random_between(random, 1, 10);
    }
    nemesis->weights[FAULT_CRASH] += random_percent(random, 70) ? 5 : 0;
    nemesis->weights[FAULT_CLOCK_JUMP] += 1;
    nemesis->weights[FAULT_DATABASE_OUTAGE] += nemesis->world->settings.database_count ? 3 : 0;

    /* Without an arbiter, a node that wakes to find the others dead cannot know that they went on
     * without it. So there a run has one pause and nothing else, or no pause. */
    bool pauses = peers && random_percent(random, 30);
    for (size_t fault = 0; peers && fault < FAULT_COUNT; fault++) {
        if (pauses || is_pause(fault))
            nemesis->weights[fault] = pauses && is_pause(fault);
    }
    nemesis->strikes_left = pauses ? 1 : nemesis->strikes_left;
}

void nemesis_start(struct nemesis *nemesis, struct world *world, micros duration)
{
    struct random *random = &world->random;
    *nemesis = (struct nemesis){.world = world, .next_strike.fire = strike_on_time};
    world->watcher = (struct watcher){.see = see, .context = nemesis};
    unsigned timed = (unsigned)random_between(random, 1, random_percent(random, 25) ? 40 : 8);
    nemesis->period = duration / (timed + 1);
    nemesis->strikes_left = random_percent(random, 4) ? 0 : 2 * timed;
    nemesis->aim_percent = (unsigned)random_between(random, 40, 100);
    nemesis->follow_percent = (unsigned)random_between(random, 0, 80);
    draw_mix(nemesis);
    plan_strike(nemesis);
}

void nemesis_stop(struct nemesis *nemesis)
{
    struct world *world = nemesis->world;
    world->watcher = (struct watcher){0};
    timer_cancel(&world->timers, &nemesis->next_strike);
    LIST_EACH(repair, &nemesis->repairs, struct repair, link) {
        if (repair->blow.fault != FAULT_CRASH)
            faults_mend(world, &repair->blow);
        free_repair(repair);
    }
    world->arbiter.answers_to_lose = world->arbiter.swaps_to_delay = 0;
    world->servers.calls_to_cut = world->servers.calls_to_delay = 0;
    NODE_SET_EACH(node, world_all_nodes(world))
        drive_mend(&world->machines[node].drive);
}
