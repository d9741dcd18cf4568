#include "sim/swarm/user.h"

#include "sim/swarm/client_steps.h"
#include "sim/swarm/noop_commands.h"
#include "sim/swarm/xa_client.h"
#include "sim/world/world.h"

static const struct slice nothing;

void user_connect(struct user *user, node_id node)
{
    client_steps_connect(user, node);
}

void user_free(struct user *user)
{
    timer_cancel(&user->conn.world->timers, &user->timer);
    client_conn_close(&user->conn);
}

static void think(struct user *user, void (*proceed)(struct user *user))
{
    struct world *world = user->conn.world;
    client_steps_wait(user, world_draw(world, world->timings.latency), proceed);
}

/* A command on its own */

static void end_alone(struct user *user)
{
    const struct resp_reply *reply = user->replies[0];
    if (reply->kind == RESP_REPLY_ERROR) {
        client_steps_end(user, client_steps_classify_error(user, reply));
        return;
    }
    user->transaction->steps[0].reply = reply;
    client_steps_end(user, ENDING_COMMITTED);
}

void user_run_alone(struct user *user, struct transaction *transaction)
{
    client_steps_start(user, transaction);
    client_steps_add_step(user, &transaction->steps[0]);
    client_steps_send_last(user, end_alone);
}

/* MULTI and EXEC, with the steps from `next_step` on */

static enum ending read_exec(struct user *user)
{
    struct transaction *transaction = user->transaction;
    size_t queued = transaction->step_count - user->next_step + (transaction->token.size > 0);
    const struct resp_reply *reply = user->replies[queued + 1];
    if (reply->kind == RESP_REPLY_ERROR)
        return client_steps_classify_error(user, reply);
    if (reply->kind != RESP_REPLY_ARRAY || reply->count != queued) {
        bool watch_broke = reply->kind == RESP_REPLY_NIL && user->next_step > 0;
        if (!watch_broke)
            client_steps_reject(user, reply);
        return ENDING_REFUSED;
    }
    const struct resp_reply *item = reply->items + (transaction->token.size > 0);
    for (unsigned i = user->next_step; i < transaction->step_count; i++)
        transaction->steps[i].reply = item++;
    return ENDING_COMMITTED;
}

static void end_multi(struct user *user)
{
    client_steps_end(user, read_exec(user));
}

static void send_multi(struct user *user, void (*proceed)(struct user *user))
{
    const struct transaction *transaction = user->transaction;
    client_steps_add(user, "MULTI", nothing);
    if (transaction->token.size)
        client_steps_add(user, "ONCE", transaction->token);
    for (unsigned i = user->next_step; i < transaction->step_count; i++)
        client_steps_add_step(user, &transaction->steps[i]);
    client_steps_add(user, "EXEC", nothing);
    client_steps_send_last(user, proceed);
}

void user_run_multi(struct user *user, struct transaction *transaction)
{
    client_steps_start(user, transaction);
    send_multi(user, end_multi);
}

/* WATCH */

static void send_watched(struct user *user)
{
    user->next_step = 1;
    send_multi(user, end_multi);
}

static void read_watched(struct user *user)
{
    for (size_t i = 0; i < 2; i++) {
        if (user->replies[i]->kind == RESP_REPLY_ERROR) {
            client_steps_classify_error(user, user->replies[i]);
            client_steps_hang_up(user);
            return;
        }
    }
    user->transaction->steps[0].reply = user->replies[1];
    think(user, send_watched);
}

void user_run_watched(struct user *user, struct transaction *transaction)
{
    const struct client_step *read = &transaction->steps[0];
    assert(read->verb == VERB_GET && transaction->token.size == 0);
    client_steps_start(user, transaction);
    client_steps_add(user, "WATCH", user->history->key_names[__builtin_ctz(read->keys)]);
    client_steps_add_step(user, read);
    client_steps_send(user, read_watched);
}

/* BEGIN */

static void end_commit(struct user *user)
{
    const struct resp_reply *reply = user->replies[0];
    if (resp_reply_is_ok(reply))
        xa_client_check_ok(user);
    client_steps_end(user, resp_reply_is_ok(reply) ? ENDING_COMMITTED
                                                   : client_steps_classify_error(user, reply));
}

static void commit(struct user *user)
{
    client_steps_add(user, "COMMIT", nothing);
    client_steps_send_last(user, end_commit);
}

static void end_rollback(struct user *user)
{
    if (!resp_reply_is_ok(user->replies[0]))
        client_steps_reject(user, user->replies[0]);
    client_steps_end(user, user->transaction->ending);
}

void user_roll_back(struct user *user, enum ending ending)
{
    user->transaction->ending = ending;
    client_steps_add(user, "ROLLBACK", nothing);
    client_steps_send(user, end_rollback);
}

static bool has_yet_to_enlist(const struct user *user)
{
    return user->transaction->databases && !user->transaction->branches;
}

static void read_ids(struct user *user, void (*proceed)(struct user *user))
{
    const struct resp_reply *error = xa_client_prepare(user);
    if (!error)
        think(user, proceed);
    else if (client_steps_classify_error(user, error) == ENDING_REFUSED)
        user_roll_back(user, ENDING_REFUSED);
    else
        client_steps_reject(user, error);
}

static void read_last_ids(struct user *user)
{
    read_ids(user, user_end_interactive);
}

void user_end_interactive(struct user *user)
{
    if (has_yet_to_enlist(user)) {
        xa_client_enlist(user, read_last_ids);
        return;
    }
    switch (user->end_action) {
    case END_COMMIT:
        commit(user);
        break;
    case END_ROLLBACK:
        user_roll_back(user, ENDING_REFUSED);
        break;
    case END_HANG_UP:
        client_steps_hang_up(user);
        break;
    case END_SHUT_DOWN:
        client_steps_shut_down(user);
        break;
    case END_FALL_SILENT:
        client_steps_wait(user, user->conn.world->settings.idle_timeout * 5 / 4, commit);
        break;
    }
}

static void read_step(struct user *user);
static void send_step(struct user *user);

static void read_noop_replies(struct user *user)
{
    const struct resp_reply *error = noop_commands_read(user);
    if (!error) {
        think(user, send_step);
    } else if (client_steps_classify_error(user, error) == ENDING_REFUSED) {
        user_roll_back(user, ENDING_REFUSED);
    } else {
        client_steps_reject(user, error);
    }
}

static void read_early_ids(struct user *user)
{
    read_ids(user, send_step);
}

static void send_step(struct user *user)
{
    if (has_yet_to_enlist(user) && world_by_chance(user->conn.world, 40)) {
        xa_client_enlist(user, read_early_ids);
        return;
    }
    if (noop_commands_add(user)) {
        client_steps_send(user, read_noop_replies);
        return;
    }
    if (user->next_step == user->transaction->step_count) {
        user_end_interactive(user);
        return;
    }
    client_steps_add_step(user, &user->transaction->steps[user->next_step]);
    client_steps_send(user, read_step);
}

static void read_step(struct user *user)
{
    const struct resp_reply *reply = user->replies[0];
    if (reply->kind == RESP_REPLY_ERROR) {
        user->transaction->step_count = user->next_step + 1;
        user_roll_back(user, client_steps_classify_error(user, reply));
        return;
    }
    user->transaction->steps[user->next_step++].reply = reply;
    think(user, send_step);
}

static void read_begin(struct user *user)
{
    const struct resp_reply *last = user->replies[user->transaction->token.size > 0];
    if (!resp_reply_is_ok(last))
        user_roll_back(user, client_steps_classify_error(user, last));
    else if (user->graph_client.random_graph)
        graph_client_start(user);
    else
        send_step(user);
}

void user_run_interactive(struct user *user, struct transaction *transaction,
                          enum end_action end_action)
{
    client_steps_start(user, transaction);
    transaction->interactive = true;
    user->end_action = end_action;
    bool read_only = !client_history_written(transaction) && !user->graph_client.may_write &&
                     !transaction->databases && world_by_chance(user->conn.world, 50);
    if (user->cost.size)
        client_steps_add_words(user, (struct slice[]){SLICE("BEGIN"), SLICE("COST"), user->cost},
                               3);
    else
        client_steps_add(user, "BEGIN", read_only ? SLICE("READONLY") : nothing);
    if (transaction->token.size)
        client_steps_add(user, "ONCE", transaction->token);
    client_steps_send(user, read_begin);
}

/* Sending a token again. The retry counts as a transaction of its own only if a CHECK or a command
 * fails in it. Any other reply tells how the original ended. */

static bool replies_differ(const struct resp_reply *a, const struct resp_reply *b)
{
    if (a->kind != b->kind || a->number != b->number || a->count != b->count ||
        !slice_equal(a->text, b->text))
        return true;
    for (size_t i = 0; i < a->count; i++) {
        if (replies_differ(&a->items[i], &b->items[i]))
            return true;
    }
    return false;
}

static void learn_token_spent(struct user *user)
{
    struct transaction *original = user->original;
    for (unsigned i = 0; i < user->transaction->step_count; i++) {
        const struct resp_reply *reply = user->transaction->steps[i].reply;
        if (original->steps[i].reply && replies_differ(original->steps[i].reply, reply))
            world_fail(user->conn.world, "exactly once: %s got other replies when sent again",
                       client_history_name(original).text);
        original->steps[i].reply = reply;
    }
    if (original->ending == ENDING_UNSURE)
        client_history_end(user->history, original, ENDING_COMMITTED);
}

static void learn_token_unspent(struct user *user)
{
    struct transaction *original = user->original;
    uint64_t asked = user->transaction->called;
    if (original->returned < asked)
        world_fail(user->conn.world, "exactly once: %s committed, but its token is not spent",
                   client_history_name(original).text);
    if (user->is_last_try)
        client_history_end(user->history, original, ENDING_REFUSED);
    else if (!original->interactive && original->called < asked)
        original->called = asked;
}

static void end_multi_again(struct user *user)
{
    enum ending ending = read_exec(user);
    bool failed = ending == ENDING_CHECK_FAILED || ending == ENDING_COMMAND_FAILED;
    if (ending == ENDING_COMMITTED)
        learn_token_spent(user);
    else if (failed)
        learn_token_unspent(user);
    client_steps_end(user, failed ? ending : ENDING_REFUSED);
}

static void end_begin_again(struct user *user)
{
    const struct resp_reply *reply = user->replies[1];
    if (resp_reply_is_error(reply, "DUPLICATE"))
        learn_token_spent(user);
    else if (resp_reply_is_ok(reply))
        learn_token_unspent(user);
    else
        client_steps_classify_error(user, reply);
    client_steps_end(user, ENDING_REFUSED);
}

void user_resend(struct user *user, struct transaction *original, bool is_last)
{
    struct transaction *retry =
        client_history_begin(user->history, user->conn.name.text, world_now(user->conn.world));
    retry->token = original->token;
    retry->interactive = original->interactive;
    client_steps_start(user, retry);
    user->original = original;
    user->is_last_try = is_last;

    if (original->interactive) {
        client_steps_add(user, "BEGIN", nothing);
        client_steps_add(user, "ONCE", retry->token);
        client_steps_add(user, "ROLLBACK", nothing);
        client_steps_send(user, end_begin_again);
        return;
    }
    for (; retry->step_count < original->step_count; retry->step_count++) {
        retry->steps[retry->step_count] = original->steps[retry->step_count];
        retry->steps[retry->step_count].reply = NULL;
    }
    send_multi(user, end_multi_again);
}

/* SCAN */

static void ask_page(struct user *user, struct slice cursor);

static void read_page(struct user *user)
{
    const struct resp_reply *reply = user->replies[0];
    struct scan *scan = &user->scan;
    if (reply->count != 2) {
        client_steps_end(user, client_steps_classify_error(user, reply));
        return;
    }
    for (size_t i = 0; i < reply->items[1].count; i++) {
        key_set key = client_history_find_key(user->history, reply->items[1].items[i].text);
        if (!(key & scan->allowed))
            client_steps_reject(user, reply);
        scan->found |= key;
    }
    if (!slice_equal(reply->items[0].text, SLICE("0"))) {
        ask_page(user, reply->items[0].text);
        return;
    }
    KEY_SET_EACH(key, scan->required & ~scan->found)
        world_fail(user->conn.world, "%s's SCAN missed %s, which was there throughout",
                   user->conn.name.text, slice_quote(user->history->key_names[key]).text);
    scan->complete = true;
    client_steps_end(user, ENDING_COMMITTED);
}

static void ask_page(struct user *user, struct slice cursor)
{
    struct slice count = world_by_chance(user->conn.world, 50) ? SLICE("2") : SLICE("20");
    client_steps_add_words(user, (struct slice[]){SLICE("SCAN"), cursor, SLICE("COUNT"), count}, 4);
    client_steps_send(user, read_page);
}

void user_scan(struct user *user, key_set required, key_set allowed)
{
    client_steps_start(user, NULL);
    user->scan = (struct scan){.required = required, .allowed = allowed};
    ask_page(user, SLICE("0"));
}
