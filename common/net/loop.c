#include "common/net/loop.h"

#include <assert.h>
#include <time.h>

#include "common/net/logging.h"

static micros read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (micros)now.tv_sec * SECOND + (micros)now.tv_nsec / 1000;
}

struct instant loop_clock(void)
{
    return (struct instant){read_clock(CLOCK_MONOTONIC), read_clock(CLOCK_REALTIME),
                            read_clock(CLOCK_MONOTONIC_RAW)};
}

void loop_wake(struct loop *loop)
{
    if (loop->in_turn || !loop->running)
        return;
    struct instant now = loop_clock();
    loop->in_turn = true;
    loop->began = now.steady;
    loop->turns.begin(loop->turns.context, now);
}

/* libuv's own time is CLOCK_MONOTONIC too, in milliseconds. */
void loop_set_timer(uv_timer_t *timer, uv_timer_cb fire, micros due)
{
    uv_update_time(timer->loop);
    uint64_t now = uv_now(timer->loop);
    uint64_t then = due / MILLISECOND + (due % MILLISECOND != 0);
    uv_timer_start(timer, fire, then > now ? then - now : 0, 0);
}

/* Does nothing: the alarm only ends the poll. */
static void on_alarm(uv_timer_t *alarm)
{
    (void)alarm;
}

static void on_before_poll(uv_prepare_t *handle)
{
    struct loop *loop = handle->data;
    loop_wake(loop);
    micros due = loop->turns.end(loop->turns.context);
    loop->in_turn = false;
    if (due == NEVER)
        uv_timer_stop(&loop->alarm);
    else
        loop_set_timer(&loop->alarm, on_alarm, due <= loop->began ? 0 : due);
}

void loop_open(struct loop *loop, struct loop_turns turns)
{
    int error = uv_loop_init(&loop->uv);
    if (error)
        logging_fatal("cannot start an event loop: %s", uv_strerror(error));
    loop->uv.data = loop;
    loop->turns = turns;
    loop->running = false;
    loop->in_turn = false;
    uv_prepare_init(&loop->uv, &loop->before_poll);
    uv_timer_init(&loop->uv, &loop->alarm);
    loop->before_poll.data = loop;
}

void loop_run(struct loop *loop)
{
    loop->running = true;
    uv_prepare_start(&loop->before_poll, on_before_poll);
    uv_run(&loop->uv, UV_RUN_DEFAULT);
    loop->running = false;
}

void loop_stop(struct loop *loop)
{
    if (loop->running) {
        uv_prepare_stop(&loop->before_poll);
        uv_stop(&loop->uv);
    }
}

void loop_close(struct loop *loop)
{
    uv_close((uv_handle_t *)&loop->before_poll, NULL);
    uv_close((uv_handle_t *)&loop->alarm, NULL);
    uv_run(&loop->uv, UV_RUN_DEFAULT);
    int error = uv_loop_close(&loop->uv);
    assert(!error);
}
