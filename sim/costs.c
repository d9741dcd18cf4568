#include "sim/costs.h"

#include <inttypes.h>

#include "common/log/log.h"
#include "sim/world/client_conn.h"
#include "sim/world/machine.h"

enum {
    ACCOUNTS = 10000, /* on each node */
    CLIENTS_ON_A_NODE = 64,
    FEWEST_COMMITS = 2000,
    COMMITS_OF_A_CLIENT = 10,
    SEGMENT_BYTES = 1024 * 1024,
};

struct traffic {
    uint64_t writes; /* to a link; each carries all that one turn has for it */
    uint64_t messages;
    uint64_t bytes;
};

struct costs {
    uint64_t commits;
    uint64_t flushes;
    struct traffic between_nodes;
    struct traffic at_coordinator; /* both ways */
};

struct measurement {
    struct world *world;
    struct costs costs;
    uint64_t wanted; /* commits */
};

struct client {
    struct client_conn conn;
    struct measurement *measurement;
};

static void count_write(void *context, const struct socket *socket, struct slice messages)
{
    struct measurement *measurement = context;
    struct traffic *traffic = socket->holder.process->epoch || socket->remote_epoch
                                  ? &measurement->costs.at_coordinator
                                  : &measurement->costs.between_nodes;
    traffic->writes++;
    traffic->bytes += messages.size;
    for (struct message message; message_decode(&message, &messages, &measurement->world->reader);)
        traffic->messages++;
}

static void add_increment(struct client_conn *conn, const char *command, uint64_t node)
{
    char key[32];
    snprintf(key, sizeof key, "n%" PRIu64 ":%" PRIu64, node + 1,
             random_below(&conn->world->random, ACCOUNTS));
    const struct slice words[] = {slice_of(command), slice_of(key), SLICE("10")};
    client_conn_add(conn, words, COUNT_OF(words));
}

static void transfer(struct client_conn *conn)
{
    struct random *random = &conn->world->random;
    unsigned count = conn->world->settings.node_count;
    uint64_t payer = random_below(random, count);
    client_conn_add(conn, &SLICE("MULTI"), 1);
    add_increment(conn, "DECRBY", payer);
    add_increment(conn, "INCRBY", (payer + random_between(random, 1, count - 1)) % count);
    client_conn_add(conn, &SLICE("EXEC"), 1);
    client_conn_send(conn);
}

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    if (reply->kind == RESP_REPLY_ARRAY) {
        CONTAINER_OF(conn, struct client, conn)->measurement->costs.commits++;
        transfer(conn);
    } else if (reply->kind != RESP_REPLY_STATUS) {
        world_fail(conn->world, "a transfer got %s", slice_quote(reply->text).text);
    }
}

static void on_disconnected(struct client_conn *conn)
{
    world_fail(conn->world, "a client lost its connection");
}

static bool is_up(void *context)
{
    return world_is_up(context, world_all_nodes(context));
}

static bool has_enough(void *context)
{
    const struct measurement *measurement = context;
    return measurement->costs.commits >= measurement->wanted;
}

static uint64_t count_flushes(const struct world *world)
{
    uint64_t flushes = 0;
    NODE_SET_EACH(node, world_running_nodes(world))
        flushes += log_stats(world->machines[node].storage.log).flushes;
    return flushes;
}

static void run_until(struct world *world, bool (*done)(void *context), void *context)
{
    if (!world_run(world, world_now(world) + 60 * SECOND, done, context))
        world_fail(world, "progress: the cluster does not commit");
}

static void count_commits(struct measurement *measurement, uint64_t wanted)
{
    uint64_t earlier = count_flushes(measurement->world);
    measurement->costs = (struct costs){0};
    measurement->wanted = wanted;
    run_until(measurement->world, has_enough, measurement);
    measurement->costs.flushes = count_flushes(measurement->world) - earlier;
}

static bool measure(const struct run_options *options, unsigned nodes, size_t client_count,
                    struct costs *costs, struct error *failure)
{
    const struct settings settings = {.node_count = nodes,
                                      .copies = options->copies < nodes ? options->copies : nodes,
                                      .failure_timeout = SECOND,
                                      .idle_timeout = 30 * SECOND,
                                      .checkpoint_bytes = (size_t)16 * SEGMENT_BYTES};
    const struct timings timings = {.turn = 50, .latency = 100, .flush = 500, .checkpoint = 4000};
    struct world *world = world_create(options, settings, timings, SEGMENT_BYTES);
    NODE_SET_EACH(node, world_all_nodes(world))
        machine_start(&world->machines[node]);
    run_until(world, is_up, world);

    struct measurement measurement = {.world = world};
    world->hooks = (struct hook_listener){.on_write = count_write, .context = &measurement};
    struct client *clients = arena_alloc(&world->arena, client_count * sizeof *clients);
    for (size_t i = 0; i < client_count; i++) {
        clients[i] = (struct client){{world, {"user"}, on_reply, .disconnected = on_disconnected},
                                     &measurement};
        client_conn_connect(&clients[i].conn, (node_id)(i % nodes));
        transfer(&clients[i].conn);
    }
    /* The clients start in step, which makes the batches unusually large, so the first commits do
     * not count. */
    uint64_t commits = FEWEST_COMMITS + COMMITS_OF_A_CLIENT * client_count;
    count_commits(&measurement, commits / 2);
    count_commits(&measurement, commits);
    *costs = measurement.costs;

    for (size_t i = 0; i < client_count; i++)
        client_conn_close(&clients[i].conn);
    return world_finish(world, &(struct counters){0}, failure);
}

static void print_traffic(FILE *out, struct traffic traffic, double commits)
{
    fprintf(out, " %9.2f %7.2f %6.0f  ", (double)traffic.messages / commits,
            (double)traffic.writes / commits, (double)traffic.bytes / commits);
}

static bool print_rows(const struct run_options *options, unsigned nodes, FILE *out,
                       struct error *failure)
{
    const size_t client_counts[] = {1, (size_t)CLIENTS_ON_A_NODE * nodes};
    for (size_t i = 0; i < COUNT_OF(client_counts); i++) {
        struct costs costs;
        if (!measure(options, nodes, client_counts[i], &costs, failure))
            return false;
        fprintf(out, "%5u %8zu  ", nodes, client_counts[i]);
        print_traffic(out, costs.between_nodes, (double)costs.commits);
        print_traffic(out, costs.at_coordinator, (double)costs.commits);
        fprintf(out, " %8.3f\n", (double)costs.flushes / (double)costs.commits);
    }
    return true;
}

bool costs_print(const struct run_options *options, FILE *out, struct error *failure)
{
    static const unsigned sizes[] = {3, 8, 16, 64};
    fputs("For each commit:            between nodes        at the coordinator\n"
          "nodes  clients    messages  writes  bytes    messages  writes  bytes    flushes\n",
          out);
    if (options->node_count)
        return print_rows(options, options->node_count, out, failure);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        if (!print_rows(options, sizes[i], out, failure))
            return false;
    }
    return true;
}
