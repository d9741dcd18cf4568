#include "sim/scenario/runner.h"

#include "sim/check/equal_copies.h"
#include "sim/check/sets.h"
#include "sim/scenario/scripted_client.h"
#include "sim/scenario/scripted_faults.h"
#include "sim/world/machine.h"

enum {
    TIME_LIMIT = 20, /* failure timeouts, for any one statement */
    TIMESTAMP_BYTES = 1024 * 1024,
    SEGMENT_BYTES = 4096,
};

struct runner {
    const struct script *script;
    struct world *world;
    struct scripted_client clients[SCRIPT_MAX_CLIENTS];

    size_t next;
    bool begun; /* the next statement has been tried before */
    bool advancing;
    struct timer deadline;
    bool overdue;
    uint64_t epoch;          /* when a wait in one view began */
    const struct hook *hook; /* while the runner is being called from a hook */
};

static const struct statement *current(const struct runner *runner)
{
    return &runner->script->statements[runner->next];
}

static bool fail(struct runner *runner, const char *what, const char *detail)
{
    world_fail(runner->world, "%s:%u: %s%s", runner->script->path, current(runner)->line, what,
               detail);
    return false;
}

/* Each of these tries a statement, and says whether it is done. */

static bool try_reply(struct runner *runner, struct scripted_client *client)
{
    const struct statement *statement = current(runner);
    if (!client->requests.first && statement->action == ACTION_EXPECT)
        scripted_client_listen(client, 1);
    if (!client->requests.first)
        return fail(runner, "the client has no request that awaits a reply", "");
    const char *reply = scripted_client_reply(client);
    if (statement->action == ACTION_UNANSWERED)
        return !reply || fail(runner, "the client has had a reply: ", reply);
    if (!reply)
        return false;
    if (!scripted_client_reply_matches(reply, statement->expected))
        return fail(runner, "the reply is not the expected one, but ", reply);
    scripted_client_forget_reply(client);
    return true;
}

static bool try_hook(struct runner *runner, enum hook_kind kind)
{
    const struct statement *statement = current(runner);
    const struct hook *hook = runner->hook;
    if (!hook || hook->kind != kind ||
        !scripted_faults_party_matches(statement->parties[0], hook->process->machine,
                                       hook->process->epoch))
        return false;
    if (hook->socket && (hook->message != statement->choice ||
                         (statement->has_step && hook->step != statement->step)))
        return false;
    return statement->party_count == 1 ||
           (hook->socket &&
            scripted_faults_party_matches(statement->parties[1], hook->socket->remote_machine,
                                          hook->socket->remote_epoch));
}

static bool try_each_node(struct runner *runner)
{
    const struct statement *statement = current(runner);
    NODE_SET_EACH(node, statement->parties[0].nodes) {
        const struct machine *machine = &runner->world->machines[node];
        bool holds = statement->action == ACTION_AWAIT_HALT
                         ? machine->halted
                         : machine->node && sets_size(runner->world, node, statement->choice) ==
                                                statement->number;
        if (!holds)
            return false;
    }
    return true;
}

static bool try_statement(struct runner *runner)
{
    const struct statement *statement = current(runner);
    struct world *world = runner->world;
    struct scripted_client *client = &runner->clients[statement->client];
    switch (statement->action) {
    case ACTION_CONNECT:
        scripted_client_hang_up(client);
        client_conn_connect(&client->conn, node_set_first(statement->parties[0].nodes));
        return true;
    case ACTION_HANG_UP:
        scripted_client_hang_up(client);
        return true;
    case ACTION_SEND:
        scripted_client_send(client, &statement->commands);
        return true;
    case ACTION_EXPECT:
    case ACTION_UNANSWERED:
        return try_reply(runner, client);
    case ACTION_WAIT:
        return runner->overdue;
    case ACTION_WAIT_IN_ONE_VIEW:
        if (world_newest_view(world).epoch != runner->epoch)
            return fail(runner, "the view has changed", "");
        return runner->overdue;
    case ACTION_AWAIT_UP:
        equal_copies_check(world);
        return world_is_up(world, statement->party_count ? statement->parties[0].nodes
                                                         : world_running_nodes(world));
    case ACTION_AWAIT_IDLE:
        equal_copies_check(world);
        return sets_within(world, 0, &(struct error){0});
    case ACTION_AWAIT_EXIT:
        return !(statement->parties[0].nodes & world_running_nodes(world));
    case ACTION_AWAIT_IN_SYNC:
        return ranges_in_sync(world_newest_view(world).ranges, statement->range) ==
               statement->parties[0].nodes;
    case ACTION_AWAIT_PRIMARY:
        return ranges_primary(world_newest_view(world).ranges, statement->range) ==
               node_set_first(statement->parties[0].nodes);
    case ACTION_AWAIT_NAMING:
        return try_hook(runner, HOOK_NAMING);
    case ACTION_AWAIT_BRANCH:
        return world->counters.probes[statement->choice] > 0;
    case ACTION_AWAIT_HALT:
    case ACTION_AWAIT_SIZE:
        return try_each_node(runner);
    case ACTION_AWAIT_SEND:
        return try_hook(runner, HOOK_SEND);
    case ACTION_AWAIT_RECEIVE:
        return try_hook(runner, HOOK_RECEIVE);
    case ACTION_AWAIT_FLUSH:
        return try_hook(runner, HOOK_FLUSH);
    case ACTION_AWAIT_CHECKPOINT:
        return try_hook(runner, HOOK_CHECKPOINT);
    case ACTION_AWAIT_STORE:
        return try_hook(runner, HOOK_STORE);
    default:
        return scripted_faults_apply(world, statement) ||
               fail(runner, "no such process or link is there", "");
    }
}

/* The script */

static void pass_deadline(struct timer *timer)
{
    CONTAINER_OF(timer, struct runner, deadline)->overdue = true;
}

static void begin_statement(struct runner *runner)
{
    const struct statement *statement = current(runner);
    struct world *world = runner->world;
    if (statement->action != ACTION_SEND && statement->action != ACTION_EXPECT)
        trace_event(&world->trace, "--", "line %u: %.*s", statement->line,
                    (int)statement->text.size, statement->text.data);
    micros limit = TIME_LIMIT * world->settings.failure_timeout;
    timer_set(&world->timers, &runner->deadline,
              world_now(world) + (script_is_wait(statement) ? statement->number : limit));
    if (statement->action == ACTION_WAIT_IN_ONE_VIEW)
        runner->epoch = world_newest_view(world).epoch;
    runner->begun = true;
    runner->overdue = false;
}

/* Whether the action may run in the middle of a process's turn. Those that look at a core, or
 * start one, must wait for the end of the turn. */
static bool can_interrupt(enum action action)
{
    bool starts = action >= ACTION_RESTART && action <= ACTION_RESTART_FORCING;
    return !starts && action != ACTION_LOSE_DATA && action != ACTION_EXCHANGE_DATA &&
           action != ACTION_AWAIT_UP && action != ACTION_AWAIT_IDLE &&
           action != ACTION_AWAIT_SIZE && action != ACTION_AWAIT_EXIT &&
           action != ACTION_WAIT_IN_ONE_VIEW;
}

static void advance(struct runner *runner, const struct hook *hook)
{
    runner->advancing = true;
    runner->hook = hook;
    for (; runner->next < runner->script->count && !runner->world->failed; runner->next++) {
        if (hook && !can_interrupt(current(runner)->action))
            break;
        if (!runner->begun)
            begin_statement(runner);
        if (!try_statement(runner)) {
            if (runner->overdue)
                fail(runner, "this does not happen: ", slice_quote(current(runner)->text).text);
            break;
        }
        runner->hook = NULL;
        runner->begun = false;
    }
    runner->advancing = false;
}

static void on_hook(void *context, const struct hook *hook)
{
    struct runner *runner = context;
    if (!runner->advancing)
        advance(runner, hook);
}

static bool is_over(void *context)
{
    struct runner *runner = context;
    advance(runner, NULL);
    return runner->next == runner->script->count || runner->world->failed;
}

static bool is_up(void *context)
{
    return world_is_up(context, world_all_nodes(context));
}

static bool expects_halt(const struct script *script)
{
    for (size_t i = 0; i < script->count; i++) {
        if (script->statements[i].action == ACTION_AWAIT_HALT)
            return true;
    }
    return false;
}

static void add_database(struct world *world, struct slice foreign_branch)
{
    micros timeout = world->settings.failure_timeout;
    struct database_settings *database = arena_alloc(&world->arena, sizeof *database);
    *database =
        (struct database_settings){.name = "db1", .timeout = 2 * timeout, .sweep_every = timeout};
    world->settings.databases = database;
    world->settings.database_count = 1;

    struct fake_branch *branch = fake_database_new_branch(world, foreign_branch);
    branch->txn = 0; /* even if the id looks like one of this cluster's */
    fake_database_prepare(world, 0, branch, 0, 0);
}

bool runner_run(const struct script *script, const struct run_options *options,
                struct counters *counters, struct error *failure)
{
    const struct timings timings = {.turn = 10, .latency = 200, .flush = 500, .checkpoint = 4000};
    struct world *world = world_create(options, script->settings, timings, SEGMENT_BYTES);
    if (script->scheduler != SCHEDULER_2PL)
        world_use_scheduler(world, script->scheduler, TIMESTAMP_BYTES);
    if (script->foreign_branch.size)
        add_database(world, script->foreign_branch);
    struct runner runner = {.script = script, .world = world, .deadline.fire = pass_deadline};
    for (unsigned i = 0; i < script->client_count; i++)
        scripted_client_init(&runner.clients[i], world, script->clients[i]);

    NODE_SET_EACH(node, world_all_nodes(world))
        machine_start(&world->machines[node]);
    if (world_run(world, TIME_LIMIT * world->settings.failure_timeout, is_up, world)) {
        world->hooks =
            (struct hook_listener){on_hook, &runner, true, .expects_halt = expects_halt(script)};
        world_run(world, NEVER, is_over, &runner);
    } else {
        world_fail(world, "progress: the cluster does not come up");
    }

    timer_cancel(&world->timers, &runner.deadline);
    for (unsigned i = 0; i < script->client_count; i++)
        scripted_client_hang_up(&runner.clients[i]);
    return world_finish(world, counters, failure);
}
