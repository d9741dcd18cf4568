#include "sim/world/process.h"

#include "sim/world/machine.h"
#include "sim/world/socket.h"
#include "sim/world/world.h"

enum {
    MAX_IDLE_TURNS = 10000
};

static void ask_for_turn(struct process *process)
{
    struct world *world = process->world;
    if (!process->paused && !process->in_turn)
        timer_set_by(&world->timers, &process->turn,
                     world_now(world) + random_between(&world->random, 1, world->timings.turn));
}

static void make_ready(struct timer *timer)
{
    struct wakeup *wakeup = CONTAINER_OF(timer, struct wakeup, timer);
    struct process *process = wakeup->process;

    /* A poll does not give its events in the order in which they came. */
    bool overtakes = process->ready.first && world_by_chance(process->world, 30);
    list_remove(&wakeup->link);
    list_insert(&process->ready, overtakes ? process->ready.first : NULL, &wakeup->link);
    ask_for_turn(process);
}

void process_post(struct process *process, struct wakeup *wakeup, micros due,
                  void (*handle)(struct wakeup *wakeup))
{
    struct timer_queue *timers = &process->world->timers;
    wakeup->process = process;
    wakeup->handle = handle;
    wakeup->timer.fire = make_ready;
    if (due <= timers->now) {
        timer_cancel(timers, &wakeup->timer);
        make_ready(&wakeup->timer);
    } else {
        list_move(&process->waiting, &wakeup->link);
        timer_set(timers, &wakeup->timer, due);
    }
}

void process_cancel(struct wakeup *wakeup)
{
    if (!wakeup->link.list)
        return;
    timer_cancel(&wakeup->process->world->timers, &wakeup->timer);
    list_remove(&wakeup->link);
}

static void die(struct process *process)
{
    enum death death = process->dying;
    socket_abandon_all(process, death);
    LIST_EACH(wakeup, &process->waiting, struct wakeup, link)
        process_cancel(wakeup);
    LIST_EACH(wakeup, &process->ready, struct wakeup, link)
        process_cancel(wakeup);
    timer_cancel(&process->world->timers, &process->turn);
    list_remove(&process->link);
    process->running = process->paused = process->polls_late = false;
    process->dying = DEATH_NONE;
    process->kind->on_death(process, death);
}

static void handle_input(struct process *process)
{
    while (process->ready.first && !process->dying && !process->paused) {
        struct wakeup *wakeup = LIST_ITEM(list_pop(&process->ready), struct wakeup, link);
        process->idle_turns = 0;
        wakeup->handle(wakeup);
        trace_end_event(&process->world->trace);
    }
}

static void plan_next_turn(struct process *process, micros due)
{
    struct world *world = process->world;
    process->idle_turns = due <= world_now(world) ? process->idle_turns + 1 : 0;
    if (process->idle_turns > MAX_IDLE_TURNS)
        world_fail(world, "progress: %s spins, always asking for another turn at once",
                   process->name.text);
    if (due > world_now(world))
        timer_set(&world->timers, &process->turn, due);
    if (due <= world_now(world) || process->ready.first)
        ask_for_turn(process);
}

static void take_turn(struct timer *timer)
{
    struct process *process = CONTAINER_OF(timer, struct process, turn);
    process->in_turn = true;
    process->kind->begin_turn(process);
    if (!process->polls_late)
        handle_input(process);
    process->polls_late = false;
    micros due = process->dying ? NEVER : process->kind->end_turn(process);
    trace_end_event(&process->world->trace);
    process->in_turn = false;

    if (process->dying)
        die(process);
    else if (!process->paused)
        plan_next_turn(process, due);
}

void process_start(struct process *process)
{
    assert(!process->running);
    process->running = true;
    list_append(&process->world->processes, &process->link);
    process->idle_turns = 0;
    process->clock_offset = random_below(&process->world->random, 1000 * SECOND);
    process->turn.fire = take_turn;
    ask_for_turn(process);
}

micros process_clock(const struct process *process)
{
    return world_now(process->world) + process->clock_offset;
}

micros process_world_time(const struct process *process, micros reading)
{
    if (reading == NEVER)
        return NEVER;
    return reading > process->clock_offset ? reading - process->clock_offset : 0;
}

void process_kill(struct process *process, enum death death)
{
    if (!process->running)
        return;
    if (death > process->dying)
        process->dying = death;
    if (!process->in_turn)
        die(process);
}

void process_pause(struct process *process)
{
    if (!process->running)
        return;
    process->paused = true;
    timer_cancel(&process->world->timers, &process->turn);
}

void process_resume(struct process *process)
{
    if (!process->paused)
        return;
    process->paused = false;
    process->polls_late = world_by_chance(process->world, 50);
    socket_send_stalled(process);
    ask_for_turn(process);
}

static void observe_remark(void *context, const char *remark)
{
    struct process *process = context;
    if (!process->dying)
        trace_remark(&process->world->trace, process->name.text, remark);
}

static void observe_notice(void *context, const char *line)
{
    struct process *process = context;
    if (process->world->trace.out)
        observe_remark(process, line);
    if (!process->dying)
        fake_database_read_notice(process->world, line);
}

static void observe_probe(void *context, enum probe probe)
{
    struct process *process = context;
    process->world->counters.probes[probe]++;
}

static void observe_outcome(void *context, txn_id txn, bool committed)
{
    struct process *process = context;
    struct error error;
    if (process->dying || process->world->machines[process->machine].has_forked)
        return;
    if (!outcomes_add(&process->world->outcomes, txn, process->machine, committed, &error))
        world_fail(process->world, "%s", error.text);
    if (committed)
        flushed_copies_check(process->world, txn);
}

static void observe_uncounted(void *context, txn_id txn)
{
    struct process *process = context;
    if (!process->dying)
        outcomes_leave_uncounted(&process->world->outcomes, txn);
}

struct observer process_observer(struct process *process)
{
    bool tracing = process->world->trace.out != NULL;
    return (struct observer){
        .context = process,
        .notice = observe_notice,
        .trace = tracing ? observe_remark : NULL,
        .probe = observe_probe,
        .outcome = observe_outcome,
        .uncounted = observe_uncounted,
        .mutant = process->world->mutant,
    };
}
