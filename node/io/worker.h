/* A thread with one kind of blocking job, so that no kind can hold up another. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "common/net/loop.h"

struct worker;

typedef void worker_step(struct worker *worker);

/* Lives inside its owner, which finds itself with CONTAINER_OF. */
struct worker {
    worker_step *run;  /* on the worker's thread */
    worker_step *done; /* afterwards, on the loop and within a turn */
    bool busy;         /* from worker_submit until `done` */
    micros took;       /* by the last `run`, for `done` to read */

    pthread_t thread;
    uv_sem_t wakeup;

    /* An eventfd. With a uv_async_t, a loop that preempts the worker spins until that runs again.
     */
    int signal;
    uv_poll_t report;
    atomic_bool wanted;
    atomic_bool finished;
};

void worker_open(struct worker *worker, struct loop *loop, const char *name, worker_step *run,
                 worker_step *done);

/* It must not be busy. */
void worker_submit(struct worker *worker);

/* Waits for a job that is under way, and ends the thread. No `done` follows, and `busy` stays.
 * False if `patience`, which may be NEVER, ran out: the process must then leave by _exit. */
bool worker_close(struct worker *worker, micros patience);
