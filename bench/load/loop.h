/* Clients on one epoll, each with one transfer in flight, and what became of their transfers. */
#pragma once

#include "cli/bench/workload.h"
#include "common/util/clock.h"

struct driver;
struct loop;

struct client {
    struct loop *loop;
    struct transfer transfer;
    micros started;
};

struct watcher {
    void (*readable)(struct watcher *watcher);
};

enum loop_outcome {
    LOOP_COMMITTED,
    LOOP_DECLINED, /* the payer has too little */
    LOOP_ABORTED,  /* nothing was applied, and the client must start again */
};

struct sample {
    micros started; /* since 1970 */
    micros latency; /* retries included */
};

struct results {
    uint64_t committed;
    uint64_t declined;
    uint64_t aborted;
    micros elapsed;

    struct sample *samples; /* one for each transfer that was committed or declined */
    size_t sample_count;
};

/* Connects the clients. */
struct loop *loop_open(const struct driver *driver, void *system, struct bench_workload *workload,
                       size_t clients);
void loop_close(struct loop *loop);

/* Starts transfers until `duration` has passed or `count` have started, and waits for the last.
 * The results belong to the loop, and last until the next run. */
struct results *loop_run(struct loop *loop, micros duration, uint64_t count);

/* For drivers: a blocking socket to this port of 127.0.0.1. */
int loop_connect(uint16_t port);

/* For drivers: calls the watcher whenever `socket` has input, until the socket is closed. */
void loop_watch(struct loop *loop, int socket, struct watcher *watcher);

/* For drivers: ends the client's transfer. The next may start before this returns. */
void loop_finish(struct client *client, enum loop_outcome outcome);

/* For drivers: counts an abort after which the driver itself tries again. */
void loop_count_abort(struct client *client);

/* Once this signal has come, no transfer starts, and loop_run returns when the last has ended. */
void loop_end_on_signal(int number);
