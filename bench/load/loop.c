#include "bench/load/loop.h"

#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "bench/load/driver.h"
#include "common/util/memory.h"

enum {
    EVENTS_A_TURN = 256,
    TIMEOUT_SECONDS = 60,
};

struct loop {
    const struct driver *driver;
    struct bench_workload *workload;
    int epoll;
    struct client **clients;
    size_t client_count;

    micros wall_offset; /* the wall clock minus the monotonic clock */
    micros end;
    uint64_t left_to_start;
    size_t in_flight;
    struct results results;
    size_t sample_capacity;
};

static volatile sig_atomic_t ends_early;

static void on_signal(int number)
{
    (void)number;
    ends_early = true;
}

void loop_end_on_signal(int number)
{
    sigaction(number, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART}, NULL);
}

static micros read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec / 1000;
}

struct loop *loop_open(const struct driver *driver, void *system, struct bench_workload *workload,
                       size_t clients)
{
    struct loop *loop = memory_alloc(sizeof *loop);
    *loop = (struct loop){
        .driver = driver,
        .workload = workload,
        .epoll = epoll_create1(0),
        .clients = memory_alloc(clients * sizeof(struct client *)),
        .client_count = clients,
    };
    if (loop->epoll < 0)
        err(1, "epoll_create1");
    for (size_t i = 0; i < clients; i++) {
        loop->clients[i] = driver->connect(system, loop, i);
        loop->clients[i]->loop = loop;
    }
    return loop;
}

void loop_close(struct loop *loop)
{
    for (size_t i = 0; i < loop->client_count; i++)
        loop->driver->disconnect(loop->clients[i]);
    close(loop->epoll);
    free(loop->clients);
    free(loop->results.samples);
    free(loop);
}

int loop_connect(uint16_t port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    int on = 1;
    int result = socket(AF_INET, SOCK_STREAM, 0);
    if (result < 0 || connect(result, (struct sockaddr *)&address, sizeof address) != 0 ||
        setsockopt(result, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0)
        err(1, "cannot connect to port %u", port);
    return result;
}

void loop_watch(struct loop *loop, int socket, struct watcher *watcher)
{
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = watcher};
    if (epoll_ctl(loop->epoll, EPOLL_CTL_ADD, socket, &event) != 0)
        err(1, "epoll_ctl");
}

static void start_next(struct loop *loop, struct client *client, micros now)
{
    if (now >= loop->end || loop->left_to_start == 0 || ends_early)
        return;
    loop->left_to_start--;
    loop->in_flight++;
    client->transfer = workload_next(loop->workload);
    client->started = now;
    loop->driver->start(client);
}

void loop_count_abort(struct client *client)
{
    client->loop->results.aborted++;
}

void loop_finish(struct client *client, enum loop_outcome outcome)
{
    struct loop *loop = client->loop;
    struct results *results = &loop->results;
    micros now = read_clock(CLOCK_MONOTONIC);
    if (outcome == LOOP_ABORTED) {
        if (now - client->started > TIMEOUT_SECONDS * SECOND)
            errx(1, "a transfer has been aborted again and again for %d s", TIMEOUT_SECONDS);
        loop_count_abort(client);
        loop->driver->start(client);
        return;
    }
    if (client->transfer.overdraws != (outcome == LOOP_DECLINED))
        errx(1, "a transfer of %" PRId64 " was wrongly %s", client->transfer.amount,
             outcome == LOOP_DECLINED ? "declined; were the accounts filled?" : "committed");

    if (outcome == LOOP_COMMITTED) {
        workload_apply(loop->workload, &client->transfer);
        results->committed++;
    } else {
        results->declined++;
    }
    results->samples = memory_grow(results->samples, results->sample_count, &loop->sample_capacity,
                                   sizeof(struct sample));
    results->samples[results->sample_count++] =
        (struct sample){client->started + loop->wall_offset, now - client->started};
    loop->in_flight--;
    start_next(loop, client, now);
}

struct results *loop_run(struct loop *loop, micros duration, uint64_t count)
{
    micros began = read_clock(CLOCK_MONOTONIC);
    loop->wall_offset = read_clock(CLOCK_REALTIME) - began;
    loop->end = duration == NEVER ? NEVER : began + duration;
    loop->left_to_start = count;
    loop->results = (struct results){.samples = loop->results.samples};
    for (size_t i = 0; i < loop->client_count; i++)
        start_next(loop, loop->clients[i], read_clock(CLOCK_MONOTONIC));

    while (loop->in_flight) {
        struct epoll_event events[EVENTS_A_TURN];
        int ready = epoll_wait(loop->epoll, events, EVENTS_A_TURN, TIMEOUT_SECONDS * 1000);
        if (ready == 0)
            errx(1, "no reply for %d s, with %zu in flight", TIMEOUT_SECONDS, loop->in_flight);
        if (ready < 0 && errno != EINTR)
            err(1, "epoll_wait");
        for (int i = 0; i < ready; i++) {
            struct watcher *watcher = events[i].data.ptr;
            watcher->readable(watcher);
        }
    }
    loop->results.elapsed = read_clock(CLOCK_MONOTONIC) - began;
    return &loop->results;
}
