#include "sim/swarm/client_steps.h"

#include "sim/swarm/xa_client.h"
#include "sim/world/world.h"

static struct user *user_of(struct client_conn *conn)
{
    return CONTAINER_OF(conn, struct user, conn);
}

void client_steps_end(struct user *user, enum ending ending)
{
    timer_cancel(&user->conn.world->timers, &user->timer);

    /* A retry that may have committed is recorded under its first attempt. */
    if (user->original && ending == ENDING_UNSURE)
        ending = ENDING_REFUSED;
    if (user->transaction)
        client_history_end(user->history, user->transaction, ending);
    if (user->transaction && ending == ENDING_COMMITTED)
        user->transaction->connection = user->connections;
    if (user->shut_down)
        client_conn_close(&user->conn);
    user->asked = user->answered = 0;
    user->busy = user->shut_down = false;
    user->done(user);
}

void client_steps_hang_up(struct user *user)
{
    client_conn_close(&user->conn);
    if (user->busy)
        client_steps_end(user, user->sent_last ? ENDING_UNSURE : ENDING_REFUSED);
}

static bool is_spared(const struct user *user)
{
    return node_set_has(user->conn.world->spared, user->conn.node);
}

static void on_disconnect(struct client_conn *conn)
{
    struct user *user = user_of(conn);
    bool asked_for_it = user->shut_down && user->asked == 0;
    if ((!conn->world->had_fault || is_spared(user)) && !asked_for_it)
        world_fail(conn->world, "n%d hung up on %s for no reason", conn->node + 1, conn->name.text);
    client_steps_hang_up(user);
}

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct user *user = user_of(conn);
    if (user->answered == user->asked) {
        client_steps_reject(user, reply);
        return;
    }
    user->replies[user->answered++] = reply;
    if (user->answered < user->asked)
        return;
    timer_cancel(&conn->world->timers, &user->timer);
    user->asked = user->answered = 0;
    user->proceed(user);
}

void client_steps_connect(struct user *user, node_id node)
{
    client_conn_close(&user->conn);
    user->conn.answered = on_reply;
    user->conn.disconnected = on_disconnect;
    user->connections++;
    client_conn_connect(&user->conn, node);
}

void client_steps_start(struct user *user, struct transaction *transaction)
{
    assert(!user->busy && user->conn.socket);
    user->busy = true;
    user->transaction = transaction;
    user->original = NULL;
    user->sent_last = false;
    user->next_step = 0;
}

void client_steps_add_words(struct user *user, const struct slice *words, size_t count)
{
    assert(user->asked < COUNT_OF(user->replies));
    user->asked++;
    client_conn_add(&user->conn, words, count);
}

void client_steps_add(struct user *user, const char *command, struct slice argument)
{
    client_steps_add_words(user, (struct slice[]){slice_of(command), argument},
                           argument.size ? 2 : 1);
}

void client_steps_add_step(struct user *user, const struct client_step *step)
{
    struct slice words[MAX_WORDS];
    client_steps_add_words(user, words, client_history_command_words(user->history, step, words));
}

static void hang_up_early(struct timer *timer)
{
    client_steps_hang_up(CONTAINER_OF(timer, struct user, timer));
}

static bool draws_hang_up(struct user *user)
{
    return !(user->sent_last && user->awaits_commits) &&
           random_percent(&user->conn.world->random, user->hang_up_percent);
}

void client_steps_send(struct user *user, void (*proceed)(struct user *user))
{
    struct world *world = user->conn.world;
    user->proceed = proceed;
    user->asked_at = world_now(world);
    client_conn_send(&user->conn);
    if (draws_hang_up(user)) {
        user->timer.fire = hang_up_early;
        timer_set(&world->timers, &user->timer,
                  world_now(world) + random_below(&world->random, 10 * world->timings.latency));
    }
}

void client_steps_shut_down(struct user *user)
{
    user->shut_down = true;
    client_conn_shut_down(&user->conn);
}

void client_steps_send_last(struct user *user, void (*proceed)(struct user *user))
{
    user->sent_last = true;
    client_steps_send(user, proceed);
    if (draws_hang_up(user))
        client_steps_shut_down(user);
}

static void stop_waiting(struct timer *timer)
{
    struct user *user = CONTAINER_OF(timer, struct user, timer);
    user->proceed(user);
}

void client_steps_wait(struct user *user, micros duration, void (*proceed)(struct user *user))
{
    struct world *world = user->conn.world;
    user->proceed = proceed;
    user->timer.fire = stop_waiting;
    timer_set(&world->timers, &user->timer, world_now(world) + duration);
}

void client_steps_reject(struct user *user, const struct resp_reply *reply)
{
    struct buffer text = {0};
    resp_reply_describe(reply, &text);
    world_fail(user->conn.world, "%s got a reply that the contract does not allow there: %s",
               user->conn.name.text, text.data);
    buffer_free(&text);
}

enum ending client_steps_classify_error(struct user *user, const struct resp_reply *error)
{
    bool had_fault = user->conn.world->had_fault;
    if (resp_reply_is_error(error, "CHECKFAILED"))
        return ENDING_CHECK_FAILED;
    if (resp_reply_is_error(error, "ERR") || resp_reply_is_error(error, "EXECABORT"))
        return ENDING_COMMAND_FAILED;
    if (is_spared(user) &&
        (resp_reply_is_error(error, "UNKNOWN") || resp_reply_is_error(error, "NODEDOWN")))
        world_fail(user->conn.world, "failover: n%d has had no fault, but told %s %.*s",
                   user->conn.node + 1, user->conn.name.text, (int)error->text.size,
                   error->text.data);
    if (had_fault && user->sent_last && resp_reply_is_error(error, "UNKNOWN"))
        return ENDING_UNSURE;
    if (resp_reply_is_error(error, "UNPREPARED") && user->transaction &&
        (had_fault || xa_client_made_mistake(user->transaction)))
        return ENDING_REFUSED;

    /* A snapshot learns of every open writer, unless a fault hides the writer's owner. */
    if (!had_fault && slice_contains(error->text, SLICE("snapshot")))
        world_fail(user->conn.world, "snapshots abort nobody: %s was told %.*s",
                   user->conn.name.text, (int)error->text.size, error->text.data);

    /* Only BEGIN may get RETRY: the owner reruns other transactions itself. */
    bool may_retry = user->transaction && user->transaction->interactive;
    if (!(may_retry && resp_reply_is_error(error, "RETRY")) &&
        !(had_fault && resp_reply_is_error(error, "NODEDOWN")))
        client_steps_reject(user, error);
    return ENDING_REFUSED;
}
