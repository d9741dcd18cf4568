#include "sim/scenario/runner.h"

#include "sim/check/sets.h"
#include "sim/scenario/scripted_client.h"
#include "sim/scenario/scripted_faults.h"
#include "sim/world/machine.h"

enum {
    PATIENCE = 20, /* failure timeouts, for any one statement */
    STAMP_BYTES = 1024 * 1024,
    SEGMENT_BYTES = 4096,
};

struct play {
    const struct script *script;
    struct world *world;
    struct scripted_client actors[SCRIPT_MOST_CLIENTS];

    size_t next;
    bool begun; /* the next statement has been tried before */
    bool advancing;
    struct timer deadline;
    bool overdue;
    const struct moment *moment; /* while one is in hand */
};

static const struct statement *current(const struct play *play)
{
    return &play->script->statements[play->next];
}

static bool fail(struct play *play, const char *what, const char *detail)
{
    world_fail(play->world, "%s:%u: %s%s", play->script->path, current(play)->line, what, detail);
    return false;
}

/* Each of these tries a statement, and says whether it is done. */

static bool try_reply(struct play *play, struct scripted_client *actor)
{
    const struct statement *statement = current(play);
    if (!actor->requests.first && statement->action == ACTION_EXPECT)
        scripted_client_listen(actor, 1);
    if (!actor->requests.first)
        return fail(play, "the client has no request that awaits a reply", "");
    const char *reply = scripted_client_reply(actor);
    if (statement->action == ACTION_UNANSWERED)
        return !reply || fail(play, "the client has had a reply: ", reply);
    if (!reply)
        return false;
    if (!scripted_client_reply_matches(reply, statement->expected))
        return fail(play, "the reply is not the expected one, but ", reply);
    scripted_client_forget_reply(actor);
    return true;
}

static bool try_moment(struct play *play, enum moment_kind kind)
{
    const struct statement *statement = current(play);
    const struct moment *moment = play->moment;
    if (!moment || moment->kind != kind ||
        !scripted_faults_party_matches(statement->parties[0], moment->process->machine,
                                       moment->process->epoch))
        return false;
    if (moment->socket && moment->message != statement->choice)
        return false;
    return statement->party_count == 1 ||
           (moment->socket &&
            scripted_faults_party_matches(statement->parties[1], moment->socket->remote_machine,
                                          moment->socket->remote_epoch));
}

static bool try_each_node(struct play *play)
{
    const struct statement *statement = current(play);
    NODE_SET_EACH(node, statement->parties[0].nodes) {
        const struct machine *machine = &play->world->machines[node];
        bool holds = statement->action == ACTION_AWAIT_HALT
                         ? machine->halted
                         : machine->node &&
                               sets_size(play->world, node, statement->choice) == statement->number;
        if (!holds)
            return false;
    }
    return true;
}

static bool try_statement(struct play *play)
{
    const struct statement *statement = current(play);
    struct world *world = play->world;
    struct scripted_client *actor = &play->actors[statement->client];
    switch (statement->action) {
    case ACTION_CONNECT:
        scripted_client_hang_up(actor);
        client_conn_connect(&actor->caller, node_set_first(statement->parties[0].nodes));
        return true;
    case ACTION_HANG_UP:
        scripted_client_hang_up(actor);
        return true;
    case ACTION_SEND:
        scripted_client_send(actor, &statement->commands);
        return true;
    case ACTION_EXPECT:
    case ACTION_UNANSWERED:
        return try_reply(play, actor);
    case ACTION_WAIT:
        return play->overdue;
    case ACTION_AWAIT_UP:
        return world_is_up(world, statement->party_count ? statement->parties[0].nodes
                                                         : world_running_nodes(world));
    case ACTION_AWAIT_IDLE:
        return sets_within(world, 0, &(struct error){""});
    case ACTION_AWAIT_BRANCH:
        return world->counters.probes[statement->choice] > 0;
    case ACTION_AWAIT_HALT:
    case ACTION_AWAIT_SIZE:
        return try_each_node(play);
    case ACTION_AWAIT_SEND:
        return try_moment(play, MOMENT_SEND);
    case ACTION_AWAIT_RECEIVE:
        return try_moment(play, MOMENT_RECEIVE);
    case ACTION_AWAIT_FLUSH:
        return try_moment(play, MOMENT_FLUSH);
    case ACTION_AWAIT_CHECKPOINT:
        return try_moment(play, MOMENT_CHECKPOINT);
    case ACTION_AWAIT_STORE:
        return try_moment(play, MOMENT_STORE);
    default:
        return scripted_faults_apply(world, statement) ||
               fail(play, "no such process or link is there", "");
    }
}

/* The script */

static void pass_deadline(struct timer *timer)
{
    CONTAINER_OF(timer, struct play, deadline)->overdue = true;
}

static void begin_statement(struct play *play)
{
    const struct statement *statement = current(play);
    struct world *world = play->world;
    if (statement->action != ACTION_SEND && statement->action != ACTION_EXPECT)
        trace_event(&world->trace, "--", "line %u: %.*s", statement->line,
                    (int)statement->text.size, statement->text.data);
    micros patience = PATIENCE * world->settings.failure_timeout;
    timer_set(&world->timers, &play->deadline,
              world_now(world) + (statement->action == ACTION_WAIT ? statement->number : patience));
    play->begun = true;
    play->overdue = false;
}

/* The others look at a core, or start one, and so wait for the end of the turn. */
static bool can_interrupt(enum action action)
{
    bool starts = action >= ACTION_RESTART && action <= ACTION_RESTART_FORCING;
    return !starts && action != ACTION_LOSE_DATA && action != ACTION_AWAIT_UP &&
           action != ACTION_AWAIT_IDLE && action != ACTION_AWAIT_SIZE;
}

static void advance(struct play *play, const struct moment *moment)
{
    play->advancing = true;
    play->moment = moment;
    for (; play->next < play->script->count && !play->world->failed; play->next++) {
        if (moment && !can_interrupt(current(play)->action))
            break;
        if (!play->begun)
            begin_statement(play);
        if (!try_statement(play)) {
            if (play->overdue)
                fail(play, "this does not happen: ", slice_quote(current(play)->text).text);
            break;
        }
        play->moment = NULL;
        play->begun = false;
    }
    play->advancing = false;
}

static void see(void *context, const struct moment *moment)
{
    struct play *play = context;
    if (!play->advancing)
        advance(play, moment);
}

static bool is_over(void *context)
{
    struct play *play = context;
    advance(play, NULL);
    return play->next == play->script->count || play->world->failed;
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

bool runner_run(const struct script *script, const struct run_options *options,
                struct counters *counters, struct error *failure)
{
    const struct pace pace = {.turn = 10, .latency = 200, .flush = 500, .checkpoint = 4000};
    struct world *world = world_create(options, script->settings, pace, SEGMENT_BYTES);
    if (script->scheduler != SCHEDULER_2PL)
        world_use_scheduler(world, script->scheduler, STAMP_BYTES);
    struct play play = {.script = script, .world = world, .deadline.fire = pass_deadline};
    for (unsigned i = 0; i < script->client_count; i++)
        scripted_client_init(&play.actors[i], world, script->clients[i]);

    NODE_SET_EACH(node, world_all_nodes(world))
        machine_start(&world->machines[node]);
    if (world_run(world, PATIENCE * world->settings.failure_timeout, is_up, world)) {
        world->watcher = (struct watcher){see, &play, true, .expects_halt = expects_halt(script)};
        world_run(world, NEVER, is_over, &play);
    } else {
        world_fail(world, "progress: the cluster does not come up");
    }

    timer_cancel(&world->timers, &play.deadline);
    for (unsigned i = 0; i < script->client_count; i++)
        scripted_client_hang_up(&play.actors[i]);
    return world_finish(world, counters, failure);
}
