/* A thread that runs one blocking job at a time for the event loop. Each kind of job has its own
 * worker, so that a slow one cannot delay another. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "common/net/loop.h"

struct worker;

typedef void worker_step(struct worker *worker);

/* A job goes once round this cycle. The loop makes the first and the last move, and the worker's
 * thread the two between. */
enum worker_state {
    WORKER_IDLE,
    WORKER_SUBMITTED,
    WORKER_RUNNING,
    WORKER_FINISHED, /* `run` has returned, and `done` is still to be called */
};

/* Embed it in the struct that holds the job's data; `run` and `done` find that with CONTAINER_OF.
 * From worker_submit until `done`, only `run` may touch that data. */
struct worker {
    worker_step *run;  /* on the worker's thread */
    worker_step *done; /* afterwards, on the loop and within a turn */
    micros took;       /* how long the last `run` took; for `done` to read */

    _Atomic(enum worker_state) state;
    pthread_t thread;
    uv_sem_t wakeup;

    /* An eventfd that tells the loop of a finished job. It is not a uv_async_t, because a loop that
     * preempts a thread inside uv_async_send spins until that thread runs again. */
    int signal;
    uv_poll_t report;
};

/* Starts the thread, or ends the process if it cannot. `worker` must not move afterwards. */
void worker_open(struct worker *worker, struct loop *loop, const char *name, worker_step *run,
                 worker_step *done);

/* True from worker_submit until just before `done`. */
bool worker_is_busy(const struct worker *worker);

/* Starts a job. The worker must be idle. */
void worker_submit(struct worker *worker);

/* Waits for a submitted job to finish, and ends the thread. `done` is not called for that job, so
 * the worker stays busy. Returns false if the thread still runs after `timeout`, which may be
 * NEVER. The process must then leave by _exit. */
bool worker_close(struct worker *worker, micros timeout);
