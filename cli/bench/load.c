#include "cli/bench/load.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "cli/monotonic_clock.h"
#include "common/util/memory.h"

/* How often timeouts are checked, and reconnections and retries are started. */
#define TICK (10 * MILLISECOND)

enum {
    EVENTS_A_TURN = 256,
    SPARE_FILES = MAX_NODES + 16,
};

struct client {
    unsigned node;
    struct node_conn *conn; /* NULL while it has no connection */
    bool ready;             /* the node has answered AUTH or PING */
    bool writing;           /* it waits for room to write */
    unsigned replies_due;
    micros last_sent;

    bool busy; /* with the transfer below */
    struct transfer transfer;
    micros first_sent;
    bool in_doubt; /* an earlier copy of it may have committed */
};

struct load {
    const struct load_plan *plan;
    const struct cluster_poll *cluster;
    struct bank *bank;
    struct load_result *result;

    int poller;
    struct client *clients;
    struct buffer request;
    uint64_t busy_count;
    micros now;
    micros last_commit;
    bool started;
    bool ending;
};

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
    (void)number;
    interrupted = true;
}

static void count_word(json_t *counts, struct slice word)
{
    json_int_t count = json_integer_value(json_object_getn(counts, word.data, word.size));
    json_object_setn_new(counts, word.data, word.size, json_integer(count + 1));
}

static struct slice error_word(const redisReply *reply)
{
    size_t size =
        reply->type == REDIS_REPLY_ERROR ? strspn(reply->str, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") : 0;
    return size ? (struct slice){reply->str, size} : SLICE("UNEXPECTED");
}

static bool is_refusal(struct slice word)
{
    return slice_equal(word, SLICE("CHECKFAILED")) || slice_equal(word, SLICE("NODEDOWN")) ||
           slice_equal(word, SLICE("RETRY"));
}

static void end_transfer(struct load *load, struct client *client)
{
    client->busy = false;
    load->busy_count--;
}

/* For a transfer that was not acknowledged. If its outcome is unknown and it has a ONCE token, the
 * client keeps it, and sends it again at the next tick. Otherwise the transfer ends here. */
static void retry_or_give_up(struct load *load, struct client *client)
{
    bool has_time_left = load->now - client->first_sent < load->cluster->access.timeout * 2;
    if (client->in_doubt && load->bank->plan.once && has_time_left)
        return;
    if (client->in_doubt) {
        bank_note_unknown(load->bank, &client->transfer);
        if (load->plan->recording)
            recording_add_unknown(load->plan->recording, &client->transfer);
        load->result->unknown++;
    }
    end_transfer(load, client);
}

static void disconnect(struct load *load, struct client *client, struct slice word)
{
    if (client->ready && client->replies_due > 0) {
        count_word(load->result->errors, word);
        client->in_doubt = true;
        retry_or_give_up(load, client);
    }
    node_conn_close(client->conn);
    client->conn = NULL;
    client->ready = false;
    client->replies_due = 0;
    client->node = (client->node + 1) % load->cluster->count;
}

static void watch(struct load *load, struct client *client, int operation)
{
    struct epoll_event event = {EPOLLIN | (client->writing ? EPOLLOUT : 0), {.ptr = client}};
    if (epoll_ctl(load->poller, operation, client->conn->redis->fd, &event) != 0)
        disconnect(load, client, SLICE("DISCONNECTED"));
}

static void flush(struct load *load, struct client *client)
{
    bool needs_room = false;
    struct error error;
    if (!node_conn_send(client->conn, &needs_room, &error)) {
        disconnect(load, client, SLICE("DISCONNECTED"));
    } else if (client->writing != needs_room) {
        client->writing = needs_room;
        watch(load, client, EPOLL_CTL_MOD);
    }
}

/* Sends AUTH or PING first. A transfer sent to a dead node would have an unknown outcome. */
static void connect_client(struct load *load, struct client *client)
{
    const struct address *address = &load->cluster->addresses[client->node];
    client->conn = node_conn_open_async(address, &load->cluster->access);
    if (!client->conn) {
        disconnect(load, client, SLICE("DISCONNECTED"));
        return;
    }

    struct slice password = load->cluster->access.password;
    if (password.size)
        redisAppendCommand(client->conn->redis, "AUTH %b", password.data, password.size);
    else
        redisAppendCommand(client->conn->redis, "PING");
    client->replies_due = 1;
    client->last_sent = load->now;
    client->writing = true;
    watch(load, client, EPOLL_CTL_ADD);
}

static void send_transfer(struct load *load, struct client *client)
{
    buffer_clear(&load->request);
    client->replies_due = bank_encode(load->bank, &client->transfer, &load->request);
    client->last_sent = load->now;
    redisAppendFormattedCommand(client->conn->redis, load->request.data, load->request.size);
    flush(load, client);
}

static void start_transfer(struct load *load, struct client *client)
{
    if (!load->started || load->ending ||
        load->result->latency.count + load->busy_count >= load->plan->commits)
        return;
    client->transfer = workload_next(&load->bank->workload);
    client->first_sent = load->now;
    client->in_doubt = false;
    client->busy = true;
    load->busy_count++;
    send_transfer(load, client);
}

static void handle_result(struct load *load, struct client *client, const redisReply *reply)
{
    if (reply->type == REDIS_REPLY_ARRAY) {
        latency_histogram_add(&load->result->latency, load->now - client->first_sent);
        workload_apply(&load->bank->workload, &client->transfer);
        if (load->plan->recording)
            recording_add_commit(load->plan->recording, &client->transfer, reply);
        load->last_commit = load->now;
        end_transfer(load, client);
        return;
    }
    struct slice word = error_word(reply);
    count_word(is_refusal(word) ? load->result->refusals : load->result->errors, word);
    if (slice_equal(word, SLICE("UNKNOWN")))
        client->in_doubt = true;
    retry_or_give_up(load, client);
}

/* False if the connection must be closed. */
static bool take_reply(struct load *load, struct client *client, const redisReply *reply)
{
    if (client->replies_due == 0)
        return false;
    if (--client->replies_due > 0)
        return true;
    if (client->ready)
        handle_result(load, client, reply);
    else if (reply->type == REDIS_REPLY_STATUS)
        client->ready = true;
    else
        count_word(load->result->errors, error_word(reply));
    return client->ready;
}

static void receive(struct load *load, struct client *client)
{
    struct error error;
    bool ok = node_conn_receive(client->conn, &error);
    load->now = monotonic_clock_now();
    while (ok) {
        void *reply = NULL;
        ok = redisGetReplyFromReader(client->conn->redis, &reply) == REDIS_OK;
        if (!reply)
            break;
        ok = take_reply(load, client, reply);
        freeReplyObject(reply);
    }
    if (!ok)
        disconnect(load, client, SLICE("DISCONNECTED"));
    else if (!client->ready)
        flush(load, client); /* AUTH or PING may have waited for the TLS handshake */
    else if (!client->busy)
        start_transfer(load, client);
}

static void tick(struct load *load, struct client *client)
{
    if (client->replies_due > 0 && load->now - client->last_sent > load->cluster->access.timeout)
        disconnect(load, client, SLICE("TIMEOUT"));
    if (client->busy && !client->ready)
        retry_or_give_up(load, client);

    if (!client->conn)
        connect_client(load, client);
    else if (client->replies_due == 0 && client->busy)
        send_transfer(load, client);
    else if (client->replies_due == 0)
        start_transfer(load, client);
}

/* Waits up to a tick for socket events, and handles them. False if there were none. */
static bool take_events(struct load *load)
{
    struct epoll_event events[EVENTS_A_TURN];
    int count = epoll_wait(load->poller, events, EVENTS_A_TURN, TICK / MILLISECOND);
    for (int i = 0; i < count; i++) {
        struct client *client = events[i].data.ptr;
        if (events[i].events & EPOLLOUT)
            flush(load, client);
        if (client->conn && (events[i].events & ~(uint32_t)EPOLLOUT))
            receive(load, client);
    }
    load->now = monotonic_clock_now();
    return count > 0;
}

static bool should_end(struct load *load, micros elapsed)
{
    load->result->stalled = load->plan->duration == NEVER &&
                            load->now - load->last_commit > load->cluster->access.timeout * 2;
    return interrupted || load->result->stalled || elapsed >= load->plan->duration ||
           load->result->latency.count >= load->plan->commits;
}

static bool is_any_connecting(const struct load *load)
{
    for (size_t i = 0; i < load->plan->clients; i++) {
        if (load->clients[i].conn && !load->clients[i].ready)
            return true;
    }
    return false;
}

/* Before the clock starts, since many TLS handshakes can take longer than the whole run. */
static void connect_all(struct load *load)
{
    load->now = monotonic_clock_now();
    for (size_t i = 0; i < load->plan->clients; i++)
        connect_client(load, &load->clients[i]);
    micros last_event = monotonic_clock_now();
    while (is_any_connecting(load) && !interrupted &&
           load->now < last_event + load->cluster->access.timeout) {
        if (take_events(load))
            last_event = load->now;
    }
}

static void run_transfers(struct load *load)
{
    load->started = true;
    const micros start = monotonic_clock_now();
    micros next_tick = start;
    load->now = load->last_commit = start;
    while (!load->ending || load->busy_count > 0) {
        if (load->now >= next_tick) {
            for (size_t i = 0; i < load->plan->clients; i++)
                tick(load, &load->clients[i]);
            next_tick = load->now + TICK;
        }
        take_events(load);
        if (!load->ending) {
            load->result->elapsed = load->now - start;
            load->ending = should_end(load, load->result->elapsed);
        }
    }

    /* Transfers that were in flight at the end count, and so does the time that they took. */
    if (load->last_commit - start > load->result->elapsed)
        load->result->elapsed = load->last_commit - start;
}

static bool allow_files(uint64_t clients, struct error *error)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    if (files.rlim_max >= clients + SPARE_FILES && setrlimit(RLIMIT_NOFILE, &files) == 0)
        return true;
    return error_set(error, "%" PRIu64 " clients need more open files than 'ulimit -Hn' allows",
                     clients);
}

static void spread_clients(struct load *load)
{
    node_set up = cluster_poll_up(load->cluster);
    node_set left = 0;
    for (size_t i = 0; i < load->plan->clients; i++) {
        left = left ? left : up;
        load->clients[i].node = node_set_first(left);
        left &= left - 1;
    }
}

bool load_run(const struct load_plan *plan, const struct cluster_poll *cluster, struct bank *bank,
              struct load_result *result, struct error *error)
{
    *result = (struct load_result){.refusals = json_object(), .errors = json_object()};
    if (!allow_files(plan->clients, error))
        return false;
    struct load load = {plan, cluster, bank, result, .poller = epoll_create1(EPOLL_CLOEXEC)};
    if (load.poller < 0)
        return error_set(error, "cannot create an epoll: %s", strerror(errno));

    /* A second signal ends the program in the usual way. */
    struct sigaction action = {.sa_handler = interrupt, .sa_flags = (int)SA_RESETHAND};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);

    load.clients = memory_zeroed(plan->clients * sizeof *load.clients);
    spread_clients(&load);
    connect_all(&load);
    run_transfers(&load);

    for (size_t i = 0; i < plan->clients; i++)
        node_conn_close(load.clients[i].conn);
    free(load.clients);
    buffer_free(&load.request);
    close(load.poller);
    return true;
}

void load_free(struct load_result *result)
{
    json_decref(result->refusals);
    json_decref(result->errors);
}
