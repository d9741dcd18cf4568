#include "sim/swarm/tally_load.h"

#include <inttypes.h>

#include "sim/check/equal_copies.h"

enum {
    MOST_NODES_IN_A_TRANSACTION = 3,
    AUDIT_COMMANDS_PER_NODE = 5,
    TIME_LIMIT = 20, /* failure timeouts, for the audit */
};

static const struct slice no_operand;

static void add_word(struct client_conn *conn, const char *word)
{
    client_conn_add(conn, (struct slice[]){slice_of(word)}, 1);
}

static void add_command(struct client_conn *conn, const char *verb, node_id node, const char *stem,
                        struct slice operand)
{
    char key[24];
    snprintf(key, sizeof key, "n%d:%s", node + 1, stem);
    client_conn_add(conn, (struct slice[]){slice_of(verb), slice_of(key), operand},
                    operand.size ? 3 : 2);
}

static void add_increment(struct client_conn *conn, node_id node, const char *stem, int amount)
{
    char text[16];
    snprintf(text, sizeof text, "%d", amount);
    add_command(conn, "INCRBY", node, stem, slice_of(text));
}

/* The clients */

static node_set draw_nodes(struct random *random, node_set reach)
{
    node_set nodes = 0;
    for (uint64_t left = random_between(random, 1, MOST_NODES_IN_A_TRANSACTION); left; left--)
        nodes |= node_set_of((node_id)random_member(random, reach));
    return nodes;
}

static void send_try(struct timer *timer)
{
    struct tally_client *client = CONTAINER_OF(timer, struct tally_client, next_try);
    struct client_conn *conn = &client->conn;
    struct slice padding = client->load->padding;
    client->sent_at = world_now(conn->world);
    if (client->waiting_since == NEVER) {
        client->waiting_since = client->sent_at;
        client->nodes = draw_nodes(&conn->world->random, client->reach);
    }
    if (!conn->socket)
        client_conn_connect(conn, client->home);

    int count = (int)node_set_count(client->nodes);
    add_word(conn, "MULTI");
    NODE_SET_EACH(node, client->nodes) {
        add_increment(conn, node, "count", 1);
        add_increment(conn, node, "balance", node == node_set_first(client->nodes) ? 1 - count : 1);
        if (padding.size)
            add_command(conn, "SET", node, "padding", padding);
    }
    add_word(conn, "EXEC");
    client->replies_left = 2 + (unsigned)count * (padding.size ? 3 : 2);
    client_conn_send(conn);
}

static void end_try(struct tally_client *client, bool committed, bool unsure)
{
    struct tally_load *load = client->load;
    struct world *world = load->world;
    NODE_SET_EACH(node, client->nodes) {
        struct tally *tally = &load->tallies[node];
        tally->committed += committed;
        tally->unsure += unsure;
        if (committed && client->sent_at > tally->newest_sent_at)
            tally->newest_sent_at = client->sent_at;
    }
    client->replies_left = 0;
    bool tries_again = !committed && client->persists;
    if (!tries_again)
        client->waiting_since = NEVER;
    micros longest_pause = world->settings.failure_timeout * (tries_again ? 1 : 6) / 4;
    if (!load->stopped)
        timer_set(&world->timers, &client->next_try,
                  world_now(world) + random_below(&world->random, longest_pause));
}

static bool is_refusal(const struct resp_reply *reply)
{
    return resp_reply_is_error(reply, "NODEDOWN");
}

static void reject(struct client_conn *conn, const struct resp_reply *reply)
{
    struct buffer text = {0};
    resp_reply_describe(reply, &text);
    world_fail(conn->world, "%s did not expect this reply: %s", conn->name.text, text.data);
    buffer_free(&text);
}

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct tally_client *client = CONTAINER_OF(conn, struct tally_client, conn);
    assert(client->replies_left > 0);
    if (--client->replies_left > 0)
        return;
    bool committed = reply->kind == RESP_REPLY_ARRAY;
    bool unsure = resp_reply_is_error(reply, "UNKNOWN");
    if (!committed && !unsure && !is_refusal(reply))
        reject(conn, reply);
    end_try(client, committed, unsure);
}

static void on_disconnect(struct client_conn *conn)
{
    struct tally_client *client = CONTAINER_OF(conn, struct tally_client, conn);
    if (client->replies_left)
        end_try(client, false, true);
}

void tally_load_init(struct tally_load *load, struct world *world, size_t padding_bytes)
{
    assert(world->settings.node_count <= TALLY_MAX_NODES);
    char *padding = memset(arena_alloc(&world->arena, padding_bytes + 1), '.', padding_bytes);
    *load = (struct tally_load){.world = world, .padding = {padding, padding_bytes}};
}

void tally_load_add_client(struct tally_load *load, node_id home, node_set reach, bool persists)
{
    assert(load->client_count < TALLY_MAX_CLIENTS);
    struct tally_client *client = &load->clients[load->client_count++];
    *client = (struct tally_client){
        .conn = {.world = load->world, .answered = on_reply, .disconnected = on_disconnect},
        .load = load,
        .home = home,
        .reach = reach,
        .persists = persists,
        .waiting_since = NEVER,
        .next_try.fire = send_try,
    };
    snprintf(client->conn.name.text, sizeof client->conn.name.text, "t%u", load->client_count);
    timer_set(&load->world->timers, &client->next_try, world_now(load->world));
}

void tally_load_stop(struct tally_load *load)
{
    load->stopped = true;
    for (unsigned i = 0; i < load->client_count; i++)
        timer_cancel(&load->world->timers, &load->clients[i].next_try);
}

/* The audit */

struct audit {
    struct client_conn conn;
    unsigned replies_left;
    const struct resp_reply *last_reply;
};

static void on_audit_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct audit *audit = CONTAINER_OF(conn, struct audit, conn);
    audit->replies_left--;
    audit->last_reply = reply;
}

static void on_audit_disconnect(struct client_conn *conn)
{
    world_fail(conn->world, "progress: n%d hung up on %s, although no fault is left",
               conn->node + 1, conn->name.text);
}

static bool is_answered(void *audit)
{
    return ((struct audit *)audit)->replies_left == 0;
}

static bool is_quiet(void *context)
{
    const struct tally_load *load = context;
    for (unsigned i = 0; i < load->client_count; i++) {
        if (load->clients[i].replies_left)
            return false;
    }
    return true;
}

/* Reads and deletes every key. It reads by adding 0, since under `multiversion` a mere read may see
 * the past. */
static void send_audit(struct audit *audit)
{
    struct client_conn *conn = &audit->conn;
    add_word(conn, "MULTI");
    NODE_SET_EACH(node, world_all_nodes(conn->world)) {
        add_increment(conn, node, "count", 0);
        add_increment(conn, node, "balance", 0);
        add_command(conn, "DEL", node, "count", no_operand);
        add_command(conn, "DEL", node, "balance", no_operand);
        add_command(conn, "DEL", node, "padding", no_operand);
    }
    add_word(conn, "EXEC");
    audit->replies_left = 2 + AUDIT_COMMANDS_PER_NODE * conn->world->settings.node_count;
    client_conn_send(conn);
}

/* The reply to EXEC, or NULL if the run has failed. */
static const struct resp_reply *commit_audit(struct audit *audit, micros deadline)
{
    struct world *world = audit->conn.world;
    for (;;) {
        send_audit(audit);
        if (!world_run(world, deadline, is_answered, audit)) {
            world_fail(world, "progress: the nodes cannot commit, although no fault is left");
            return NULL;
        }
        if (audit->last_reply->kind == RESP_REPLY_ARRAY)
            return audit->last_reply;
        if (!is_refusal(audit->last_reply))
            reject(&audit->conn, audit->last_reply);
    }
}

static void check_sums(const struct tally_load *load, const struct resp_reply *values)
{
    struct world *world = load->world;
    int64_t total = 0;
    NODE_SET_EACH(node, world_all_nodes(world)) {
        const struct tally *tally = &load->tallies[node];
        const struct resp_reply *own = &values->items[(size_t)node * AUDIT_COMMANDS_PER_NODE];
        uint64_t count = (uint64_t)own[0].number;
        if (count < tally->committed || count > tally->committed + tally->unsure)
            world_fail(world,
                       "%s: n%d:count is %" PRIu64 ", after %" PRIu64 " commits and %" PRIu64
                       " unknown outcomes",
                       count < tally->committed ? "durability" : "exactly once", node + 1, count,
                       tally->committed, tally->unsure);
        total += own[1].number;
    }
    if (total != 0)
        world_fail(world, "totals: the nodes' balances sum to %" PRId64, total);
}

static void run_audit(struct tally_load *load)
{
    struct world *world = load->world;
    micros deadline = world_now(world) + TIME_LIMIT * world->settings.failure_timeout;
    if (!world_run(world, deadline, is_quiet, load)) {
        world_fail(world, "every transaction ends: a client waits, although no fault is left");
        return;
    }
    equal_copies_await(world);
    load->is_audited = true;
    struct audit audit = {.conn = {.world = world,
                                   .name = {"audit"},
                                   .answered = on_audit_reply,
                                   .disconnected = on_audit_disconnect}};
    client_conn_connect(&audit.conn,
                        (node_id)random_member(&world->random, world_all_nodes(world)));
    const struct resp_reply *values = commit_audit(&audit, deadline);
    if (values)
        check_sums(load, values);
    client_conn_close(&audit.conn);
}

void tally_load_finish(struct tally_load *load)
{
    tally_load_stop(load);
    if (world_bring_up(load->world, world_all_nodes(load->world)))
        run_audit(load);
    for (unsigned i = 0; i < load->client_count; i++)
        client_conn_close(&load->clients[i].conn);
}
