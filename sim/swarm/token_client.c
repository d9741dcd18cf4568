#include "sim/swarm/token_client.h"

#include <inttypes.h>

#include "common/util/memory.h"
#include "sim/check/token_life.h"
#include "sim/swarm/fault_injector.h"
#include "sim/world/client_conn.h"
#include "sim/world/machine.h"

enum {
    CLIENTS = 3,
    REPLIES = 5,     /* to MULTI, ONCE, INCR, ECHO and EXEC */
    TIME_LIMIT = 40, /* in failure timeouts */

    /* In lives. */
    FAULT_PHASE = 3,
    RESTART_PHASE = 4,
    RESTARTS_IN_A_LIFE = 2,
};

/* Its name is also that of the key that counts the token's uses. */
struct token_client {
    struct client_conn conn;
    struct timer next_send;
    unsigned replies_left;
    bool goes_on_after_reply;
    bool has_reply;
    struct token_use last;
};

static void send_token(struct timer *timer)
{
    struct token_client *client = CONTAINER_OF(timer, struct token_client, next_send);
    struct client_conn *conn = &client->conn;
    struct world *world = conn->world;
    client_conn_close(conn);
    client_conn_connect(conn, (node_id)random_member(&world->random, world_all_nodes(world)));

    char now[24];
    snprintf(now, sizeof now, "%" PRIu64, world_now(world));
    struct slice name = slice_of(conn->name.text);
    char token[sizeof conn->name.text + sizeof "-token"];
    snprintf(token, sizeof token, "%s-token", conn->name.text);
    client_conn_add(conn, &SLICE("MULTI"), 1);
    client_conn_add(conn, (struct slice[]){SLICE("ONCE"), slice_of(token)}, 2);
    client_conn_add(conn, (struct slice[]){SLICE("INCR"), name}, 2);
    client_conn_add(conn, (struct slice[]){SLICE("ECHO"), slice_of(now)}, 2);
    client_conn_add(conn, &SLICE("EXEC"), 1);
    client->replies_left = REPLIES;
    client_conn_send(conn);
}

/* Now and then the pause is long enough for a checkpoint to find the token expired. */
static void plan_send(struct token_client *client)
{
    struct world *world = client->conn.world;
    micros life = world->settings.token_life;
    micros longest = random_percent(&world->random, 4) ? 2 * life : life / 8;
    timer_set(&world->timers, &client->next_send,
              world_now(world) + random_between(&world->random, 1, longest));
}

static void note_use(struct token_client *client, const struct resp_reply *reply)
{
    struct world *world = client->conn.world;
    int64_t sent_at = 0;
    bool parsed = reply->count == 3 && resp_reply_parse_integer(reply->items[2].text, &sent_at);
    assert(parsed);
    struct token_use seen = {reply->items[1].number, (micros)sent_at};
    struct error error;
    if (!token_life_check(client->last, seen, world->settings.token_life, world_now(world), &error))
        world_fail(world, "%s", error.text);
    world->counters.events[EVENT_TOKEN_EXPIRED] +=
        seen.number > 1 && seen.number > client->last.number;
    client->last = seen;
    client->has_reply = true;
}

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct token_client *client = CONTAINER_OF(conn, struct token_client, conn);
    if (client->replies_left == 0 || --client->replies_left > 0)
        return;
    if (reply->kind == RESP_REPLY_ARRAY)
        note_use(client, reply);
    if (client->goes_on_after_reply || !client->has_reply)
        plan_send(client);
}

static void on_disconnected(struct client_conn *conn)
{
    struct token_client *client = CONTAINER_OF(conn, struct token_client, conn);
    if (client->replies_left)
        plan_send(client);
    client->replies_left = 0;
}

static bool all_have_replies(void *context)
{
    const struct token_client *clients = context;
    for (size_t i = 0; i < CLIENTS; i++) {
        if (!clients[i].has_reply)
            return false;
    }
    return true;
}

static bool all_are_up(void *world)
{
    return world_is_up(world, world_all_nodes(world));
}

static bool await(struct world *world, bool (*done)(void *context), void *context, const char *aim)
{
    micros limit = world_now(world) + TIME_LIMIT * world->settings.failure_timeout;
    if (!world_run(world, limit, done, context))
        world_fail(world, "progress: the cluster cannot %s, although no fault is left", aim);
    return !world->failed;
}

/* Each client sends its token until it has one more reply. */
static bool ask_once_more(struct world *world, struct token_client *clients)
{
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i].goes_on_after_reply = clients[i].has_reply = false;
        if (clients[i].replies_left == 0)
            timer_set(&world->timers, &clients[i].next_send, world_now(world));
    }
    return await(world, all_have_replies, clients, "answer a token");
}

static bool send_under_faults(struct world *world, struct token_client *clients)
{
    micros duration = FAULT_PHASE * world->settings.token_life;
    struct fault_injector injector;
    fault_injector_start(&injector, world, duration);
    for (size_t i = 0; i < CLIENTS; i++)
        plan_send(&clients[i]);
    world_run(world, world_now(world) + duration, NULL, NULL);
    fault_injector_stop(&injector);
    world_start_nodes(world, world_all_nodes(world));
    return await(world, all_are_up, world, "come up") && ask_once_more(world, clients);
}

static bool restart_all(struct world *world)
{
    world->had_fault = true;
    NODE_SET_EACH(node, world_all_nodes(world))
        machine_cut_power(&world->machines[node]);
    world_start_nodes(world, world_all_nodes(world));
    return await(world, all_are_up, world, "come up");
}

static void run_for_up_to(struct world *world, micros longest)
{
    world_run(world, world_now(world) + random_below(&world->random, longest), NULL, NULL);
}

static bool restart_often(struct world *world)
{
    micros life = world->settings.token_life;
    for (micros end = world_now(world) + RESTART_PHASE * life; world_now(world) < end;) {
        world_run(world, world_now(world) + life / RESTARTS_IN_A_LIFE, NULL, NULL);
        if (!restart_all(world))
            return false;
    }
    return true;
}

static bool expect_expiry(struct world *world, struct token_client *clients)
{
    run_for_up_to(world, 2 * world->settings.token_life);
    micros asked_at = world_now(world);
    if (!ask_once_more(world, clients))
        return false;
    for (size_t i = 0; i < CLIENTS; i++) {
        if (clients[i].last.sent_at < asked_at)
            world_fail(world,
                       "token life: a token with a life of %" PRIu64 " ms is kept after %" PRIu64
                       " ms",
                       world->settings.token_life / MILLISECOND,
                       (asked_at - clients[i].last.sent_at) / MILLISECOND);
    }
    return !world->failed;
}

/* The tokens have just been used. A replay must not count them as older than they are. */
static void restart_early_in_life(struct world *world, struct token_client *clients)
{
    micros life = world->settings.token_life;
    run_for_up_to(world, life / 2);
    if (!restart_all(world))
        return;
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i].goes_on_after_reply = true;
        plan_send(&clients[i]);
    }
    world_run(world, world_now(world) + life, NULL, NULL);
    ask_once_more(world, clients);
}

void token_client_run(struct world *world)
{
    micros timeout = world->settings.failure_timeout;
    world->settings.token_life = random_between(&world->random, 2 * timeout, 3 * timeout);
    struct token_client clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = (struct token_client){
            .conn = {world, .answered = on_reply, .disconnected = on_disconnected},
            .next_send.fire = send_token,
            .goes_on_after_reply = true,
            .last.sent_at = world_now(world),
        };
        snprintf(clients[i].conn.name.text, sizeof clients[i].conn.name.text, "t%zu", i + 1);
    }
    if (send_under_faults(world, clients) && restart_often(world) && expect_expiry(world, clients))
        restart_early_in_life(world, clients);
    for (size_t i = 0; i < CLIENTS; i++) {
        timer_cancel(&world->timers, &clients[i].next_send);
        client_conn_close(&clients[i].conn);
    }
}
