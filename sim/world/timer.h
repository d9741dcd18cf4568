/* Simulated time: a queue of timers that fire in order of their time, then of their setting. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/util/clock.h"

/* A timer is part of whatever it serves. Zeroed but for `fire`, it is not set. */
struct timer {
    void (*fire)(struct timer *timer);
    size_t slot; /* in the heap, from 1; 0 if it is not set */
};

/* A zeroed queue is empty, at time 0. */
struct timer_queue {
    micros now;
    struct timer_entry *heap;
    size_t count;
    size_t capacity;
    uint64_t settings;
};

/* Sets or moves the timer. A time in the past means now, and NEVER cancels. */
void timer_set(struct timer_queue *queue, struct timer *timer, micros due);

/* The same, unless the timer is set for an earlier time already. */
void timer_set_by(struct timer_queue *queue, struct timer *timer, micros due);

void timer_cancel(struct timer_queue *queue, struct timer *timer);

/* Fires the first timer. If none is due by `limit`, moves the clock there and returns false. */
bool timer_fire_next(struct timer_queue *queue, micros limit);

void timer_free_queue(struct timer_queue *queue);
