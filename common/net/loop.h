/* A libuv loop that drives a core in turns (node/node.h).
 *
 * A turn begins with the first event after the poll wakes, and ends just before the next poll. So
 * all that arrived together is one batch, and no timer delays it. */
#pragma once

#include <stdbool.h>
#include <uv.h>

#include "common/util/clock.h"

struct loop_turns {
    void *context;
    void (*begin)(void *context, struct instant now);

    /* Returns the steady time at which the next turn is due if nothing else happens. */
    micros (*end)(void *context);
};

struct loop {
    uv_loop_t uv;
    struct loop_turns turns;
    uv_prepare_t before_poll;
    uv_timer_t alarm;
    bool running;
    bool in_turn;
    micros began;

    /* Every connection reads into this, and hands the bytes on before the next does. */
    char read_buffer[64 * 1024];
};

struct instant loop_clock(void);

/* The loop must not move until loop_close. */
void loop_open(struct loop *loop, struct loop_turns turns);

/* Takes turns until loop_stop. */
void loop_run(struct loop *loop);
void loop_stop(struct loop *loop);

/* Begins a turn, unless one has begun. Call it before handing the core an event. */
void loop_wake(struct loop *loop);

/* Starts a one-shot timer for a steady time. */
void loop_set_timer(uv_timer_t *timer, uv_timer_cb fire, micros due);

/* Lets the handles that their owners have closed finish. */
void loop_close(struct loop *loop);
