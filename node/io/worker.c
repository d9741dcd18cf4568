#include "node/io/worker.h"

#include <assert.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/net/logging.h"
#include "common/util/memory.h"

/* False, with nothing changed, unless the state was `from`. */
static bool move_state(struct worker *worker, enum worker_state from, enum worker_state to)
{
    return atomic_compare_exchange_strong(&worker->state, &from, to);
}

/* The worker's thread. A wakeup without a submitted job tells it to end. */
static void *serve(void *argument)
{
    struct worker *worker = argument;
    for (;;) {
        uv_sem_wait(&worker->wakeup);
        if (!move_state(worker, WORKER_SUBMITTED, WORKER_RUNNING))
            return NULL;
        micros began = loop_clock().steady;
        worker->run(worker);
        worker->took = loop_clock().steady - began;
        atomic_store(&worker->state, WORKER_FINISHED);
        eventfd_write(worker->signal, 1);
    }
}

static void on_report(uv_poll_t *report, int status, int events)
{
    (void)status;
    (void)events;
    struct worker *worker = CONTAINER_OF(report, struct worker, report);
    eventfd_t count = 0;
    if (eventfd_read(worker->signal, &count) != 0 ||
        !move_state(worker, WORKER_FINISHED, WORKER_IDLE))
        return;
    loop_wake(report->loop->data);
    worker->done(worker);
}

void worker_open(struct worker *worker, struct loop *loop, const char *name, worker_step *run,
                 worker_step *done)
{
    *worker = (struct worker){.run = run, .done = done};
    worker->signal = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (worker->signal < 0 || uv_sem_init(&worker->wakeup, 0) != 0 ||
        uv_poll_init(&loop->uv, &worker->report, worker->signal) != 0 ||
        uv_poll_start(&worker->report, UV_READABLE, on_report) != 0 ||
        pthread_create(&worker->thread, NULL, serve, worker) != 0)
        logging_fatal("cannot start the %s thread: the system is out of resources", name);
    pthread_setname_np(worker->thread, name);
}

bool worker_is_busy(const struct worker *worker)
{
    return atomic_load(&worker->state) != WORKER_IDLE;
}

void worker_submit(struct worker *worker)
{
    assert(!worker_is_busy(worker));
    atomic_store(&worker->state, WORKER_SUBMITTED);
    uv_sem_post(&worker->wakeup);
}

static bool join(pthread_t thread, micros timeout)
{
    if (timeout == NEVER)
        return pthread_join(thread, NULL) == 0;
    micros until = loop_clock().steady + timeout;
    struct timespec deadline = {(time_t)(until / SECOND), (long)(until % SECOND * 1000)};
    return pthread_clockjoin_np(thread, NULL, CLOCK_MONOTONIC, &deadline) == 0;
}

bool worker_close(struct worker *worker, micros timeout)
{
    uv_sem_post(&worker->wakeup);
    if (!join(worker->thread, timeout))
        return false;
    uv_sem_destroy(&worker->wakeup);
    uv_close((uv_handle_t *)&worker->report, NULL);
    close(worker->signal);
    return true;
}
