#include "sim/swarm/fault_injector.h"

#include "sim/swarm/faults.h"
#include "sim/world/machine.h"

struct repair {
    struct list_link link;
    struct timer timer;
    struct fault_injector *injector;
    struct injection injection; /* FAULT_CRASH stands for any death */
};

static const struct trigger triggers[] = {
    {HOOK_SEND, MESSAGE_VISIT, .activity = ACTIVITY_COMMIT},
    {HOOK_SEND, MESSAGE_FINISH, .activity = ACTIVITY_COMMIT},
    {HOOK_SEND, MESSAGE_READY, .activity = ACTIVITY_COMMIT},
    {HOOK_SEND, MESSAGE_OK, .activity = ACTIVITY_COMMIT},
    {HOOK_SEND, MESSAGE_BATCH, .activity = ACTIVITY_COMMIT},
    {HOOK_SEND, MESSAGE_BATCH, .activity = ACTIVITY_COMMIT},
    {HOOK_SEND, MESSAGE_STABLE, .activity = ACTIVITY_COMMIT},
    {HOOK_SEND, MESSAGE_KILL, .activity = ACTIVITY_COMMIT},
    {HOOK_RECEIVE, MESSAGE_FINISH, .activity = ACTIVITY_COMMIT},
    {HOOK_RECEIVE, MESSAGE_OK, .activity = ACTIVITY_COMMIT},
    {HOOK_RECEIVE, MESSAGE_BATCH, .activity = ACTIVITY_COMMIT},
    {HOOK_RECEIVE, MESSAGE_STABLE, .activity = ACTIVITY_COMMIT},
    {.hook = HOOK_APPEND},
    {.hook = HOOK_FLUSH},
    {.hook = HOOK_CHECKPOINT},
    {.hook = HOOK_STORE},
    {HOOK_SEND, MESSAGE_FORWARD, ACTIVITY_COMMIT, .needs_copies = true},
    {HOOK_RECEIVE, MESSAGE_FORWARD, ACTIVITY_COMMIT, .needs_copies = true},
    {HOOK_SEND, MESSAGE_VOTE, ACTIVITY_COMMIT, .needs_copies = true},
    {HOOK_RECEIVE, MESSAGE_VOTE, ACTIVITY_COMMIT, .needs_copies = true},
    {HOOK_SEND, MESSAGE_ROUND_REQUEST, ACTIVITY_COMMIT, .needs_copies = true},
    {HOOK_SEND, MESSAGE_ROUND_ANSWER, ACTIVITY_COMMIT, .needs_copies = true},

    {HOOK_SEND, MESSAGE_ELECTED, .activity = ACTIVITY_TAKEOVER},
    {HOOK_RECEIVE, MESSAGE_ELECTED, .activity = ACTIVITY_TAKEOVER},
    {HOOK_SEND, MESSAGE_REPORT, .activity = ACTIVITY_TAKEOVER},
    {HOOK_SEND, MESSAGE_DOWN, .activity = ACTIVITY_TAKEOVER},
    {HOOK_SEND, MESSAGE_WOUND, .activity = ACTIVITY_TAKEOVER},
    {HOOK_SEND, MESSAGE_NEW_COOR, .activity = ACTIVITY_TAKEOVER},
    {HOOK_RECEIVE, MESSAGE_NEW_COOR, .activity = ACTIVITY_TAKEOVER},
    {HOOK_SWAP, .activity = ACTIVITY_TAKEOVER},
    {HOOK_START, .activity = ACTIVITY_TAKEOVER},

    {HOOK_RECEIVE, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_BEGIN},
    {HOOK_SEND, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_NEXT},
    {HOOK_RECEIVE, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_PAGE},
    {HOOK_SEND, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_CHANGES},
    {HOOK_SEND, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_LAST_PAGE},
    {HOOK_RECEIVE, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_LAST_PAGE},
    {HOOK_SEND, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_END},
    {HOOK_RECEIVE, MESSAGE_CATCH_UP, ACTIVITY_CATCH_UP, true, CATCH_UP_END},
    {HOOK_NAMING, .activity = ACTIVITY_CATCH_UP, true},
    {HOOK_NAMING, .activity = ACTIVITY_CATCH_UP, true},
};

static struct random *random_of(const struct fault_injector *injector)
{
    return &injector->world->random;
}

/* Shorter than a round trip, than a takeover, or than the failure timeout; or longer. */
static micros draw_duration(struct fault_injector *injector)
{
    struct world *world = injector->world;
    micros timeout = world->settings.failure_timeout;
    const micros longest[] = {4 * world->timings.latency, timeout / 4, timeout, 2 * timeout,
                              4 * timeout};
    micros limit = longest[random_below(random_of(injector), COUNT_OF(longest))];
    return random_between(random_of(injector), limit / 3, limit);
}

static void set_trigger(struct fault_injector *injector, const struct trigger *trigger)
{
    injector->trigger = trigger;
    injector->world->hooks.wants_messages =
        trigger && (trigger->hook == HOOK_SEND || trigger->hook == HOOK_RECEIVE);
}

static void draw_trigger(struct fault_injector *injector, enum activity activity)
{
    const struct trigger *trigger;
    do {
        trigger = &triggers[random_below(random_of(injector), COUNT_OF(triggers))];
    } while (trigger->activity != activity ||
             (trigger->needs_copies && !world_has_copies(injector->world)));
    set_trigger(injector, trigger);
    static const unsigned longest[] = {
        [ACTIVITY_COMMIT] = 8, [ACTIVITY_TAKEOVER] = 5, [ACTIVITY_CATCH_UP] = 2};
    injector->countdown = (unsigned)random_between(random_of(injector), 1, longest[activity]);
}

static void aim_at_recovery(struct fault_injector *injector)
{
    bool catches_up = world_has_copies(injector->world) && random_percent(random_of(injector), 50);
    draw_trigger(injector, catches_up ? ACTIVITY_CATCH_UP : ACTIVITY_TAKEOVER);
}

static void restart(struct fault_injector *injector, struct process *node)
{
    if (node->running) /* an operator has put its directory back */
        return;
    if (injector->weights[FAULT_OLD_DIRECTORY])
        faults_inject(injector->world,
                      &(struct injection){.fault = FAULT_OLD_DIRECTORY, .victim = node});
    if (injector->weights[FAULT_DAMAGED_LOG])
        faults_inject(injector->world,
                      &(struct injection){.fault = FAULT_DAMAGED_LOG, .victim = node});
    struct injection injection = {.fault = FAULT_CRASH_IN_RECOVERY, .victim = node};
    if (injector->weights[injection.fault] && random_percent(random_of(injector), 30))
        faults_inject(injector->world, &injection);
    if (machine_of(node)->has_older_release && random_percent(random_of(injector), 75))
        machine_of(node)->has_older_release = false;
    machine_start(machine_of(node));
    if (world_has_copies(injector->world) && injector->faults_left &&
        random_percent(random_of(injector), injector->follow_percent))
        draw_trigger(injector, ACTIVITY_CATCH_UP);
}

static void free_repair(struct repair *repair)
{
    timer_cancel(&repair->injector->world->timers, &repair->timer);
    list_remove(&repair->link);
    free(repair);
}

static void do_repair(struct timer *timer)
{
    struct repair *repair = CONTAINER_OF(timer, struct repair, timer);
    if (repair->injection.fault == FAULT_CRASH)
        restart(repair->injector, repair->injection.victim);
    else
        faults_undo(repair->injector->world, &repair->injection);
    free_repair(repair);
}

static void plan_repair(struct fault_injector *injector, struct injection injection)
{
    struct repair *repair = memory_alloc(sizeof *repair);
    *repair =
        (struct repair){.timer.fire = do_repair, .injector = injector, .injection = injection};
    list_append(&injector->repairs, &repair->link);
    timer_set(&injector->world->timers, &repair->timer,
              world_now(injector->world) + draw_duration(injector));
}

/* One of the victim's links to a node or a coordinator, or NULL. */
static struct socket *pick_socket(struct fault_injector *injector, struct process *victim)
{
    struct socket *picked = NULL;
    uint64_t seen = 0;
    LIST_EACH(socket, &victim->sockets, struct socket, link) {
        if (socket->remote_machine < MAX_NODES && random_below(random_of(injector), ++seen) == 0)
            picked = socket;
    }
    return picked;
}

static void inject(struct fault_injector *injector, struct process *victim, struct socket *socket)
{
    struct world *world = injector->world;
    set_trigger(injector, NULL);
    if (node_set_has(world->spared, victim->machine)) {
        node_set others = world_all_nodes(world) & ~world->spared;
        victim = &world->machines[random_member(random_of(injector), others)].process;
        socket = NULL;
    }
    struct injection injection = {
        .fault = (enum fault)random_weighted(random_of(injector), injector->weights, FAULT_COUNT),
        .victim = victim,
    };
    injection.socket = socket && !socket->closed ? socket : pick_socket(injector, victim);
    if (!faults_inject(world, &injection))
        return;
    if (faults_lasts(injection.fault))
        plan_repair(injector, injection);
    if (--injector->faults_left && random_percent(random_of(injector), injector->follow_percent))
        aim_at_recovery(injector);
}

static void on_hook(void *context, const struct hook *hook)
{
    struct fault_injector *injector = context;
    const struct trigger *trigger = injector->trigger;
    if (hook->kind == HOOK_DEATH) {
        plan_repair(injector, (struct injection){.fault = FAULT_CRASH, .victim = hook->process});
    } else if (trigger && hook->kind == trigger->hook && hook->message == trigger->message &&
               hook->step == trigger->step && --injector->countdown == 0) {
        uint64_t *events = injector->world->counters.events;
        events[EVENT_FAULT_IN_SENDING] += hook->kind == HOOK_SEND;
        events[EVENT_FAULT_IN_TAKEOVER] += trigger->activity == ACTIVITY_TAKEOVER;
        events[EVENT_FAULT_IN_CATCH_UP] += trigger->activity == ACTIVITY_CATCH_UP;
        inject(injector, hook->process, hook->socket);
    }
}

static void plan_fault(struct fault_injector *injector)
{
    timer_set(&injector->world->timers, &injector->next_fault,
              world_now(injector->world) + random_below(random_of(injector), 2 * injector->period));
}

static void inject_on_time(struct timer *timer)
{
    struct fault_injector *injector = CONTAINER_OF(timer, struct fault_injector, next_fault);
    struct world *world = injector->world;
    if (!injector->faults_left)
        return;
    plan_fault(injector);
    if (injector->trigger && random_percent(random_of(injector), 60))
        return;
    if (random_percent(random_of(injector), injector->trigger_percent)) {
        if (random_percent(random_of(injector), 15))
            aim_at_recovery(injector);
        else
            draw_trigger(injector, ACTIVITY_COMMIT);
        return;
    }
    unsigned victim = random_member(random_of(injector), world_all_nodes(world));
    inject(injector, &world->machines[victim].process, NULL);
}

static bool is_pause(size_t fault)
{
    return fault == FAULT_PAUSE || fault == FAULT_PAUSE_COORDINATOR || fault == FAULT_PAUSE_MACHINE;
}

static void draw_mix(struct fault_injector *injector)
{
    struct random *random = random_of(injector);
    bool peers = injector->world->settings.arbiter == ARBITER_PEERS;
    unsigned share = (unsigned)random_between(random, 10, 50);
    for (size_t fault = 0; fault < FAULT_COUNT; fault++) {
        if (random_percent(random, share) && faults_suits(injector->world, fault))
            injector->weights[fault] = (unsigned)random_between(random, 1, 10);
    }
    injector->weights[FAULT_CRASH] += random_percent(random, 70) ? 5 : 0;
    injector->weights[FAULT_CLOCK_JUMP] += 1;
    static const enum fault with_copies[] = {FAULT_LEAVE, FAULT_LOST_DISK, FAULT_OLD_DIRECTORY,
                                             FAULT_FREEZE};
    for (size_t i = 0; i < COUNT_OF(with_copies); i++) {
        if (faults_suits(injector->world, with_copies[i]) && random_percent(random, 30))
            injector->weights[with_copies[i]] += 5;
    }
    if (injector->world->settings.database_count) {
        injector->weights[FAULT_DATABASE_OUTAGE] += 3;
        injector->weights[FAULT_LAGGING_STANDBY] += 3;
        injector->weights[FAULT_POOLER_ON_STANDBY] += 2;
        injector->weights[FAULT_COPIED_BRANCHES] += 3;
        injector->weights[FAULT_ROLLBACK_BY_HAND] += 5;
    }

    /* Without an arbiter, a node that wakes to find the others dead cannot know that they went on
     * without it. So there a run has one pause and nothing else, or no pause. */
    bool pauses = peers && random_percent(random, 30);
    for (size_t fault = 0; peers && fault < FAULT_COUNT; fault++) {
        if (pauses || is_pause(fault))
            injector->weights[fault] = pauses && is_pause(fault);
    }
    injector->faults_left = pauses ? 1 : injector->faults_left;
}

/* Many faults in a row may hold commits up for so long that the clients are told. */
static void draw_plain_mix(struct fault_injector *injector)
{
    for (size_t fault = 0; fault < FAULT_COUNT; fault++)
        injector->weights[fault] = faults_suits(injector->world, fault);
    injector->faults_left = (unsigned)random_between(random_of(injector), 1, 2);
}

/* For FAULT_OLD_DIRECTORY. */
static void copy_directories(struct world *world)
{
    NODE_SET_EACH(node, world_running_nodes(world)) {
        if (!lost_directory_is_missed(&world->machines[node]))
            storage_copy_directory(&world->machines[node]);
    }
}

void fault_injector_start(struct fault_injector *injector, struct world *world, micros duration)
{
    struct random *random = &world->random;
    *injector = (struct fault_injector){.world = world, .next_fault.fire = inject_on_time};
    world->hooks = (struct hook_listener){.on_hook = on_hook, .context = injector};
    unsigned timed = (unsigned)random_between(random, 1, random_percent(random, 25) ? 40 : 8);
    injector->period = duration / (timed + 1);
    injector->faults_left = random_percent(random, 4) ? 0 : 2 * timed;
    injector->trigger_percent = (unsigned)random_between(random, 40, 100);
    injector->follow_percent = (unsigned)random_between(random, 0, 80);
    if (world->spared)
        draw_plain_mix(injector);
    else
        draw_mix(injector);
    if (injector->weights[FAULT_OLD_DIRECTORY])
        copy_directories(world);
    plan_fault(injector);
}

void fault_injector_stop(struct fault_injector *injector)
{
    struct world *world = injector->world;
    world->hooks = (struct hook_listener){0};
    timer_cancel(&world->timers, &injector->next_fault);
    LIST_EACH(repair, &injector->repairs, struct repair, link) {
        if (repair->injection.fault != FAULT_CRASH)
            faults_undo(world, &repair->injection);
        free_repair(repair);
    }
    world->arbiter.answers_to_lose = world->arbiter.swaps_to_delay = 0;
    world->databases.calls_to_cut = world->databases.calls_to_delay = 0;
    NODE_SET_EACH(node, world_all_nodes(world)) {
        storage_repair(&world->machines[node].storage);
        if (world->machines[node].leaves)
            process_kill(&world->machines[node].process, DEATH_CRASH);
    }
}
