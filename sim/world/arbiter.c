#include "sim/world/arbiter.h"

#include <inttypes.h>

#include "sim/world/machine.h"
#include "sim/world/world.h"

struct call {
    struct list_link link;
    struct timer arrival;
    struct world *world;
    node_id from;
    struct machine *machine; /* NULL once it no longer waits for the answer */
    uint64_t expected;
    uint64_t epoch; /* 0 for a read */
    struct buffer view;
    bool hangs;
    struct buffer answer;
};

static void free_call(struct call *call)
{
    timer_cancel(&call->world->timers, &call->arrival);
    list_remove(&call->link);
    buffer_free(&call->view);
    buffer_free(&call->answer);
    free(call);
}

/* The caller may be refused at once, or wait for a timeout. */
static void fail_call(struct call *call)
{
    struct world *world = call->world;
    micros delay = world_by_chance(world, 50) ? world->settings.failure_timeout / 2
                                              : world->timings.latency * 4;
    if (call->machine)
        machine_arbiter_done(call->machine, NULL, world_draw(world, delay));
    call->machine = NULL;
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

static void hang(struct call *call, void (*go_on)(struct timer *timer))
{
    trace_event(&call->world->trace, "arb", "the call of n%d hangs", call->from + 1);
    call->hangs = true;
    call->arrival.fire = go_on;
}

static void answer(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, arrival);
    struct world *world = call->world;
    struct slice current = buffer_slice(&call->answer);
    if (call->machine)
        machine_arbiter_done(call->machine, &current, world_draw(world, world->timings.latency));
    free_call(call);
}

static void arrive(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, arrival);
    struct world *world = call->world;
    struct arbiter_register *arbiter = &world->arbiter;

    if (node_set_has(arbiter->hangs_before_effect, call->from)) {
        hang(call, arrive);
        return;
    }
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
    buffer_append_slice(&call->answer, buffer_slice(&arbiter->stored));
    if (node_set_has(arbiter->hangs_after_effect, call->from))
        hang(call, answer);
    else
        answer(timer);
}

static struct call *send_call(struct machine *machine, micros typical_delay)
{
    struct world *world = machine->process.world;
    struct call *call = memory_alloc(sizeof *call);
    *call = (struct call){.arrival.fire = arrive,
                          .world = world,
                          .from = machine->process.machine,
                          .machine = machine};
    list_append(&world->arbiter.calls, &call->link);
    timer_set(&world->timers, &call->arrival, world_now(world) + world_draw(world, typical_delay));
    return call;
}

void arbiter_read(struct machine *machine)
{
    send_call(machine, machine->process.world->timings.latency);
}

void arbiter_swap(struct machine *machine, uint64_t expected, uint64_t epoch, struct slice view)
{
    const struct timings *timings = &machine->process.world->timings;
    struct call *call = send_call(machine, timings->latency + timings->flush);
    call->expected = expected;
    call->epoch = epoch;
    buffer_append_slice(&call->view, view);
}

void arbiter_forget(struct machine *machine)
{
    LIST_EACH(call, &machine->process.world->arbiter.calls, struct call, link) {
        if (call->machine == machine)
            call->machine = NULL;
    }
}

void arbiter_release(struct world *world, node_set nodes)
{
    world->arbiter.hangs_before_effect &= ~nodes;
    world->arbiter.hangs_after_effect &= ~nodes;
    LIST_EACH(call, &world->arbiter.calls, struct call, link) {
        if (call->hangs && node_set_has(nodes, call->from)) {
            call->hangs = false;
            timer_set(&world->timers, &call->arrival, world_now(world));
        }
    }
}

void arbiter_free(struct arbiter_register *arbiter)
{
    LIST_EACH(call, &arbiter->calls, struct call, link)
        free_call(call);
    buffer_free(&arbiter->stored);
}
