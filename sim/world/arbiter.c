#include "sim/world/arbiter.h"

#include <inttypes.h>

#include "sim/world/machine.h"
#include "sim/world/world.h"

struct call {
    struct list_link link;
    struct timer arrival;
    struct world *world;
    node_id from;
    struct machine *caller; /* NULL once it no longer waits for the answer */
    uint64_t expected;
    uint64_t epoch; /* 0 for a read */
    struct buffer view;
};

static void free_call(struct call *call)
{
    timer_cancel(&call->world->timers, &call->arrival);
    list_remove(&call->link);
    buffer_free(&call->view);
    free(call);
}

/* The caller may be refused at once, or wait for a timeout. */
static void fail_call(struct call *call)
{
    struct world *world = call->world;
    micros delay =
        world_by_chance(world, 50) ? world->settings.failure_timeout / 2 : world->pace.latency * 4;
    if (call->caller)
        machine_arbiter_done(call->caller, NULL, world_draw(world, delay));
    call->caller = NULL;
}

static void apply_swap(struct call *call)
{
    struct world *world = call->world;
    struct arbiter_register *arbiter = &world->arbiter;
    bool wins = arbiter->view.epoch == call->expected;
    trace_event(&world->trace, "arb", "n%d %s epoch %" PRIu64, call->from + 1,
                wins ? "wins" : "is too late for", call->epoch);
    if (!wins)
        return;
    buffer_clear(&arbiter->stored);
    buffer_append_slice(&arbiter->stored, buffer_slice(&call->view));

    struct error error;
    if (!view_decode(&arbiter->view, buffer_slice(&call->view), &error))
        world_fail(world, "n%d gave the arbiter a bad view: %s", call->from + 1, error.text);
    if (arbiter->answers_to_lose) {
        arbiter->answers_to_lose--;
        trace_remark(&world->trace, "arb", "the answer is lost");
        fail_call(call);
    }
}

static void arrive(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, arrival);
    struct world *world = call->world;
    struct arbiter_register *arbiter = &world->arbiter;

    if (node_set_has(arbiter->unreachable_from, call->from)) {
        fail_call(call);
    } else if (call->epoch && arbiter->swaps_to_delay) {
        arbiter->swaps_to_delay--;
        fail_call(call);
        timer_set(&world->timers, timer,
                  world_now(world) + world_draw(world, world->settings.failure_timeout / 2));
        return;
    } else if (call->epoch) {
        apply_swap(call);
    }
    struct slice current = buffer_slice(&arbiter->stored);
    if (call->caller)
        machine_arbiter_done(call->caller, &current, world_draw(world, world->pace.latency));
    free_call(call);
}

static struct call *send_call(struct machine *caller, micros typical_delay)
{
    struct world *world = caller->process.world;
    struct call *call = memory_alloc(sizeof *call);
    *call = (struct call){
        .arrival.fire = arrive, .world = world, .from = caller->process.machine, .caller = caller};
    list_append(&world->arbiter.calls, &call->link);
    timer_set(&world->timers, &call->arrival, world_now(world) + world_draw(world, typical_delay));
    return call;
}

void arbiter_read(struct machine *caller)
{
    send_call(caller, caller->process.world->pace.latency);
}

void arbiter_swap(struct machine *caller, uint64_t expected, uint64_t epoch, struct slice view)
{
    const struct pace *pace = &caller->process.world->pace;
    struct call *call = send_call(caller, pace->latency + pace->flush);
    call->expected = expected;
    call->epoch = epoch;
    buffer_append_slice(&call->view, view);
}

void arbiter_forget(struct machine *caller)
{
    LIST_EACH(call, &caller->process.world->arbiter.calls, struct call, link) {
        if (call->caller == caller)
            call->caller = NULL;
    }
}

void arbiter_free(struct arbiter_register *arbiter)
{
    LIST_EACH(call, &arbiter->calls, struct call, link)
        free_call(call);
    buffer_free(&arbiter->stored);
}
