#include "sim/swarm/graph_client.h"

#include "sim/swarm/client_steps.h"

static void send_next(struct user *user);

static bool has_unlocked(const struct walk_state *state)
{
    return state->locked != state->held;
}

static void apply_partial_rollback(struct user *user, const struct resp_reply *partial)
{
    struct graph_client *client = &user->graph_client;
    struct slice number = slice_skip(partial->text, SLICE("PARTIAL ").size);
    const char *space = memchr(number.data, ' ', number.size);
    number.size = space ? (size_t)(space - number.data) : number.size;

    const struct walk_state *now = &client->states[client->commands_kept];
    int64_t commands_kept = 0;
    if (client->random_graph->keyspace->rule != GRAPH_RULE_SUPERPITFALL ||
        !resp_reply_parse_integer(number, &commands_kept) || commands_kept < 0 ||
        commands_kept > client->commands_kept ||
        (client->states[commands_kept].locked & ~client->states[commands_kept].held) !=
            (now->locked & ~now->held))
        client_steps_reject(user, partial);
    else
        client->commands_kept = (unsigned)commands_kept;
}

static void give_up(struct user *user, const struct resp_reply *error)
{
    const struct graph_client *client = &user->graph_client;
    if (client->random_graph->keyspace->rule == GRAPH_RULE_SUPERPITFALL &&
        slice_starts_with(error->text, SLICE("RETRY deadlock")) &&
        has_unlocked(&client->states[client->commands_kept]))
        world_fail(user->conn.world, "no cascade: a deadlock rolled %s back past an UNLOCK",
                   user->conn.name.text);
    if (client_steps_classify_error(user, error) != ENDING_REFUSED)
        client_steps_reject(user, error);
    user_roll_back(user, ENDING_REFUSED);
}

static void read_reply(struct user *user)
{
    struct graph_client *client = &user->graph_client;
    struct transaction *transaction = user->transaction;
    const struct resp_reply *reply = user->replies[0];
    struct walk_state *before = &client->states[client->commands_kept];
    if (resp_reply_is_error(reply, "PARTIAL")) {
        apply_partial_rollback(user, reply);
    } else if (resp_reply_is_error(reply, "RULE") || resp_reply_is_error(reply, "BUSY")) {
        before[1] = *before;
        client->commands_kept++;
    } else if (reply->kind == RESP_REPLY_ERROR) {
        give_up(user, reply);
        return;
    } else {
        if (transaction->step_count > before->step_count)
            transaction->steps[before->step_count].reply = reply;
        if (!(before->held & ~before[1].held))
            transaction->last_locked = ++user->history->ticks;
        client->commands_kept++;
    }
    transaction->step_count = client->states[client->commands_kept].step_count;
    struct world *world = user->conn.world;
    client_steps_wait(user, world_draw(world, world->timings.latency), send_next);
}

/* Mostly a key that it holds or a child of one, and at first mostly one near the top. */
static unsigned draw_key(const struct graph_client *client, const struct walk_state *state)
{
    struct random *random = &client->generator->world->random;
    key_set all = client_history_all_keys(client->generator->history);
    key_set near = state->locked ? 0 : 1;
    KEY_SET_EACH(key, all & ~state->locked)
        near |= client->random_graph->parents[key] & state->held ? 1U << key : 0;
    if (!near || random_percent(random, 20))
        near |= state->held;
    return random_member(random,
                         near && random_percent(random, state->locked ? 95 : 65) ? near : all);
}

static void add_access(struct user *user, unsigned key, bool writes)
{
    const struct client_history *history = user->history;
    struct txn_generator *generator = user->graph_client.generator;
    key_set keys = 1U << key;
    enum verb verb = VERB_GET;
    if (writes && user->graph_client.may_write && !(keys & history->accounts)) {
        verb = keys & history->lists ? VERB_APPEND : VERB_GETSET;
    } else if (world_by_chance(generator->world, 3)) {
        verb = VERB_RANGE;
        keys = client_history_all_keys(history);
    }
    client_steps_add_step(user, txn_generator_add(generator, user->transaction, verb, keys));
}

static void add_lock(struct user *user, struct walk_state *state)
{
    struct random *random = &user->conn.world->random;
    unsigned key = draw_key(&user->graph_client, state);
    bool writes = random_percent(random, state->locked ? 70 : 30);
    if (state->step_count < MAX_STEPS && random_percent(random, 85)) {
        add_access(user, key, writes);
        state->step_count++;
    } else {
        struct slice words[] = {SLICE("LOCK"), user->history->key_names[key],
                                writes ? SLICE("X") : SLICE("S"), SLICE("NOWAIT")};
        client_steps_add_words(user, words, random_percent(random, 20) ? 4 : 3);
    }
    state->locked |= 1U << key;
    state->held |= 1U << key;
}

static void send_next(struct user *user)
{
    struct graph_client *client = &user->graph_client;
    struct random *random = &user->conn.world->random;
    if (client->commands_left-- == 0) {
        user_end_interactive(user);
        return;
    }
    struct walk_state *next = &client->states[client->commands_kept + 1];
    *next = next[-1];
    if (__builtin_popcount(next->held) > 1 && random_percent(random, 45)) {
        unsigned key = random_member(random, next->held);
        next->held &= ~(1U << key);
        if (!user->transaction->first_unlocked)
            user->transaction->first_unlocked = ++user->history->ticks;
        client_steps_add(user, "UNLOCK", user->history->key_names[key]);
    } else {
        add_lock(user, next);
    }
    client_steps_send(user, read_reply);
}

void graph_client_start(struct user *user)
{
    struct graph_client *client = &user->graph_client;
    client->commands_left =
        (unsigned)random_between(&user->conn.world->random, 2, MAX_WALK_COMMANDS);
    client->commands_kept = user->transaction->token.size > 0;
    client->states[0] = client->states[1] = (struct walk_state){0};
    send_next(user);
}
