#include "sim/swarm/workload.h"

#include "sim/world/machine.h"

enum {
    MAX_UNSURE = 3,          /* with tokens, and again without */
    LONGEST_TRANSACTION = 3, /* in operations */
};

struct transaction *workload_pick_unsure(struct swarm_workload *workload)
{
    size_t kept = 0;
    for (size_t i = 0; i < workload->unsure_count; i++) {
        if (workload->unsure[i]->ending == ENDING_UNSURE)
            workload->unsure[kept++] = workload->unsure[i];
    }
    workload->unsure_count = kept;
    return kept ? workload->unsure[random_below(&workload->world->random, kept)] : NULL;
}

static enum end_action draw_end_action(struct random *random)
{
    static const unsigned weights[] = {
        [END_COMMIT] = 40,   [END_ROLLBACK] = 5,    [END_HANG_UP] = 2,
        [END_SHUT_DOWN] = 1, [END_FALL_SILENT] = 1,
    };
    return (enum end_action)random_weighted(random, weights, COUNT_OF(weights));
}

static void start_transaction(struct swarm_workload *workload, struct user *user, enum style style)
{
    struct random *random = &workload->world->random;
    struct txn_generator *generator = &workload->generator;
    struct transaction *transaction =
        client_history_begin(&workload->history, user->conn.name.text, world_now(workload->world));

    bool takes_token = style == STYLE_MULTI || style == STYLE_INTERACTIVE;
    bool needs_token = workload->unsure_for_good >= MAX_UNSURE;
    bool has_token = takes_token && workload->unsure_count < MAX_UNSURE &&
                     (needs_token || random_percent(random, workload->once_percent));
    bool may_write = has_token || !needs_token;

    if (style == STYLE_ALONE) {
        txn_generator_add_command(generator, transaction, may_write);
        user_run_alone(user, transaction);
        return;
    }
    size_t database_count = workload->world->settings.database_count;
    if (style == STYLE_INTERACTIVE && database_count)
        transaction->databases = (unsigned)random_below(random, 1U << database_count);
    if (style == STYLE_INTERACTIVE && workload->random_graph.keyspace) {
        if (has_token)
            txn_generator_add_token(generator, transaction);
        user->graph_client =
            (struct graph_client){&workload->random_graph, generator, .may_write = may_write};
        user_run_interactive(user, transaction, draw_end_action(random));
        return;
    }
    if (style == STYLE_WATCHED)
        txn_generator_add(
            generator, transaction, VERB_GET,
            txn_generator_pick(generator, client_history_all_keys(&workload->history)));
    uint64_t shortest = transaction->databases ? 0 : 1;
    for (uint64_t left = random_between(random, shortest, LONGEST_TRANSACTION); left; left--)
        txn_generator_add_operation(generator, transaction, may_write);
    txn_generator_drop_global_commands(generator, transaction);
    if (has_token && client_history_written(transaction))
        txn_generator_add_token(generator, transaction);

    if (style == STYLE_MULTI)
        user_run_multi(user, transaction);
    else if (style == STYLE_WATCHED)
        user_run_watched(user, transaction);
    else
        user_run_interactive(user, transaction, draw_end_action(random));
}

static void start_job(struct timer *timer)
{
    struct workload_user *slot = CONTAINER_OF(timer, struct workload_user, next_job);
    struct swarm_workload *workload = slot->workload;
    struct user *user = &slot->user;
    struct random *random = &workload->world->random;

    if (!user->conn.socket || random_percent(random, 10)) {
        node_set running = world_running_nodes(workload->world);
        if (!running)
            return;
        user_connect(user, (node_id)random_member(random, running));
    }
    slot->jobs_left--;

    struct transaction *unsure = workload_pick_unsure(workload);
    enum style style = (enum style)random_weighted(random, workload->styles, STYLES);
    bool can_flushall = workload->generator.weights[OPERATION_FLUSH] > 0;
    if (unsure && random_percent(random, 30))
        user_resend(user, unsure, false);
    else if (style == STYLE_REPEAT && workload->last_spent)
        user_resend(user, workload->last_spent, false);
    else if (style == STYLE_SCAN)
        user_scan(user, can_flushall ? 0 : workload->created,
                  client_history_all_keys(&workload->history));
    else
        start_transaction(workload, user, style == STYLE_REPEAT ? STYLE_MULTI : style);
}

void workload_run_on_key(struct swarm_workload *workload, unsigned user_number, key_set key)
{
    struct world *world = workload->world;
    struct user *user = &workload->users[user_number].user;
    assert(!user->busy);
    user_connect(user, (node_id)random_member(&world->random, world_running_nodes(world)));
    struct transaction *transaction =
        client_history_begin(&workload->history, user->conn.name.text, world_now(world));
    txn_generator_add_use(&workload->generator, transaction, key);
    txn_generator_drop_global_commands(&workload->generator, transaction);
    user_run_multi(user, transaction);
}

static void plan_job(struct workload_user *slot)
{
    struct world *world = slot->workload->world;
    if (slot->jobs_left && !slot->user.busy)
        timer_set(&world->timers, &slot->next_job,
                  world_now(world) + random_below(&world->random, 3 * world->timings.latency));
}

static void note_ending(struct swarm_workload *workload, struct transaction *transaction)
{
    uint64_t *events = workload->world->counters.events;
    key_set written = client_history_written(transaction);
    if (transaction->ending == ENDING_COMMITTED) {
        events[EVENT_COMMITTED]++;
        events[EVENT_BRANCHED] += transaction->branches != NULL;
        workload->created |= written & ~workload->history.registers;
        workload->last_spent = transaction->token.size ? transaction : workload->last_spent;
    } else if (transaction->ending != ENDING_UNSURE) {
        events[transaction->ending == ENDING_REFUSED ? EVENT_REFUSED : EVENT_FAILED]++;
    } else if (transaction->token.size) {
        events[EVENT_UNSURE]++;
        workload->unsure = memory_grow(workload->unsure, workload->unsure_count,
                                       &workload->unsure_capacity, sizeof(struct transaction *));
        workload->unsure[workload->unsure_count++] = transaction;
    } else if (written) {
        events[EVENT_UNSURE]++;
        workload->unsure_for_good++;
    }
}

static void end_job(struct user *user)
{
    struct swarm_workload *workload = user->context;
    if (user->original)
        workload->world->counters.events[EVENT_RESENT]++;
    else if (user->transaction)
        note_ending(workload, user->transaction);
    if (user != &workload->auditor)
        plan_job(CONTAINER_OF(user, struct workload_user, user));
}

static void start_wave(struct timer *timer)
{
    struct swarm_workload *workload = CONTAINER_OF(timer, struct swarm_workload, wave);
    struct world *world = workload->world;
    for (unsigned i = 0; i < workload->user_count; i++) {
        workload->users[i].jobs_left = workload->jobs_in_a_wave;
        plan_job(&workload->users[i]);
    }
    timer_set(&world->timers, timer, world_now(world) + workload->wave_period);
}

static struct user new_user(struct swarm_workload *workload)
{
    return (struct user){.conn.world = workload->world,
                         .history = &workload->history,
                         .done = end_job,
                         .context = workload};
}

/* Now and then with room for only a few versions. Half of the runs start with skewed clocks. */
static void draw_timestamp_settings(struct world *world, enum scheduler_kind scheduler)
{
    struct random *random = &world->random;
    world_use_scheduler(world, scheduler, (size_t)512 << random_below(random, 12));
    micros skew = random_percent(random, 50) ? MILLISECOND << random_below(random, 16) : 1;
    NODE_SET_EACH(node, world_all_nodes(world))
        world->machines[node].wall_offset = (int64_t)random_below(random, skew);
}

void workload_init(struct swarm_workload *workload, struct world *world,
                   enum scheduler_kind scheduler)
{
    static const unsigned usual[STYLES] = {
        [STYLE_ALONE] = 25,       [STYLE_MULTI] = 50, [STYLE_WATCHED] = 10,
        [STYLE_INTERACTIVE] = 20, [STYLE_REPEAT] = 3, [STYLE_SCAN] = 2,
    };
    struct random *random = &world->random;
    *workload = (struct swarm_workload){
        .world = world, .history.arena = &world->arena, .wave.fire = start_wave};
    txn_generator_init(&workload->generator, world, &workload->history);
    for (size_t i = 0; i < STYLES; i++) {
        if (i == STYLE_MULTI || random_percent(random, 65))
            workload->styles[i] = (unsigned)random_between(random, 1, 2 * usual[i]);
    }
    if (scheduler == SCHEDULER_GRAPH) {
        random_graph_draw(&workload->random_graph, &workload->generator);
        workload->styles[STYLE_INTERACTIVE] += usual[STYLE_MULTI] * 2;
    }
    if (settings_any_uses_timestamps(1U << scheduler)) {
        workload->generator.scheduler = scheduler;
        workload->styles[STYLE_INTERACTIVE] += usual[STYLE_MULTI];
        workload->generator.weights[OPERATION_WRITE_MANY] *=
            4; /* for writes that turn out obsolete */
        draw_timestamp_settings(world, scheduler);
    }
    workload->styles[STYLE_INTERACTIVE] += world->settings.database_count ? usual[STYLE_MULTI] : 0;
    workload->once_percent = (unsigned)random_between(random, 0, 4) * 25;
    workload->jobs_in_a_wave = (unsigned)random_between(random, 1, 4);
    workload->wave_period = world->settings.failure_timeout * random_between(random, 3, 9) / 10;
    workload->user_count = (unsigned)random_between(random, 2, MAX_USERS);

    unsigned hang_up_percent = random_percent(random, 30) ? 2 : 0;
    unsigned noop_percent = (unsigned)random_below(random, 3) * 20;
    for (unsigned i = 0; i < workload->user_count; i++) {
        struct workload_user *slot = &workload->users[i];
        *slot = (struct workload_user){new_user(workload), workload, 0, {.fire = start_job}};
        slot->user.hang_up_percent = hang_up_percent;
        slot->user.noop_percent = noop_percent;
        snprintf(slot->user.conn.name.text, sizeof slot->user.conn.name.text, "u%u", i + 1);
    }
    workload->auditor = new_user(workload);
    workload->auditor.conn.name = (struct process_name){"audit"};
}

void workload_start(struct swarm_workload *workload)
{
    start_wave(&workload->wave);
}

void workload_stop(struct swarm_workload *workload)
{
    timer_cancel(&workload->world->timers, &workload->wave);
    for (unsigned i = 0; i < workload->user_count; i++) {
        workload->users[i].jobs_left = 0;
        timer_cancel(&workload->world->timers, &workload->users[i].next_job);
    }
}

const struct user *workload_busy_user(const struct swarm_workload *workload)
{
    for (unsigned i = 0; i < workload->user_count; i++) {
        if (workload->users[i].user.busy)
            return &workload->users[i].user;
    }
    return workload->auditor.busy ? &workload->auditor : NULL;
}

void workload_hang_up(struct swarm_workload *workload)
{
    for (unsigned i = 0; i < workload->user_count; i++)
        user_free(&workload->users[i].user);
    user_free(&workload->auditor);
}

void workload_free(struct swarm_workload *workload)
{
    workload_stop(workload);
    workload_hang_up(workload);
    client_history_free(&workload->history);
    free(workload->unsure);
}
