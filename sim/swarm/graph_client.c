#include "sim/swarm/graph_client.h"

#include "sim/swarm/client_steps.h"

static void take_stride(struct user *user);

static bool has_unlocked(const struct stride *stride)
{
    return stride->locked != stride->held;
}

static void go_back(struct user *user, const struct resp_reply *partial)
{
    struct graph_client *graph_client = &user->graph_client;
    struct slice number = slice_skip(partial->text, SLICE("PARTIAL ").size);
    const char *space = memchr(number.data, ' ', number.size);
    number.size = space ? (size_t)(space - number.data) : number.size;

    const struct stride *now = &graph_client->strides[graph_client->standing];
    int64_t standing = 0;
    if (graph_client->random_graph->keyspace->rule != GRAPH_RULE_SUPERPITFALL ||
        !resp_reply_parse_integer(number, &standing) || standing < 0 ||
        standing > graph_client->standing ||
        (graph_client->strides[standing].locked & ~graph_client->strides[standing].held) !=
            (now->locked & ~now->held))
        client_steps_reject(user, partial);
    else
        graph_client->standing = (unsigned)standing;
}

static void give_up(struct user *user, const struct resp_reply *error)
{
    const struct graph_client *graph_client = &user->graph_client;
    if (graph_client->random_graph->keyspace->rule == GRAPH_RULE_SUPERPITFALL &&
        slice_starts_with(error->text, SLICE("RETRY deadlock")) &&
        has_unlocked(&graph_client->strides[graph_client->standing]))
        world_fail(user->caller.world, "no cascade: a deadlock rolled %s back past an UNLOCK",
                   user->caller.name.text);
    if (client_steps_judge(user, error) != ENDING_REFUSED)
        client_steps_reject(user, error);
    user_roll_back(user, ENDING_REFUSED);
}

static void read_stride(struct user *user)
{
    struct graph_client *graph_client = &user->graph_client;
    struct transaction *transaction = user->transaction;
    const struct resp_reply *answer = user->answers[0];
    struct stride *before = &graph_client->strides[graph_client->standing];
    if (resp_reply_is_error(answer, "PARTIAL")) {
        go_back(user, answer);
    } else if (resp_reply_is_error(answer, "RULE") || resp_reply_is_error(answer, "BUSY")) {
        before[1] = *before;
        graph_client->standing++;
    } else if (answer->kind == RESP_REPLY_ERROR) {
        give_up(user, answer);
        return;
    } else {
        if (transaction->step_count > before->step_count)
            transaction->steps[before->step_count].answer = answer;
        if (!(before->held & ~before[1].held))
            transaction->last_locked = ++user->history->ticks;
        graph_client->standing++;
    }
    transaction->step_count = graph_client->strides[graph_client->standing].step_count;
    struct world *world = user->caller.world;
    client_steps_wait(user, world_draw(world, world->pace.latency), take_stride);
}

/* Mostly a key that it holds or a child of one, and at first mostly one near the top. */
static unsigned draw_key(const struct graph_client *graph_client, const struct stride *stride)
{
    struct random *random = &graph_client->generator->world->random;
    key_set all = client_history_all_keys(graph_client->generator->history);
    key_set near = stride->locked ? 0 : 1;
    KEY_SET_EACH(key, all & ~stride->locked)
        near |= graph_client->random_graph->parents[key] & stride->held ? 1U << key : 0;
    if (!near || random_percent(random, 20))
        near |= stride->held;
    return random_member(random,
                         near && random_percent(random, stride->locked ? 95 : 65) ? near : all);
}

static void say_access(struct user *user, unsigned key, bool writes)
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
    client_steps_say_step(user, txn_generator_add(generator, user->transaction, verb, keys));
}

static void say_lock(struct user *user, struct stride *stride)
{
    struct random *random = &user->caller.world->random;
    unsigned key = draw_key(&user->graph_client, stride);
    bool writes = random_percent(random, stride->locked ? 70 : 30);
    if (stride->step_count < MOST_STEPS && random_percent(random, 85)) {
        say_access(user, key, writes);
        stride->step_count++;
    } else {
        struct slice words[] = {SLICE("LOCK"), user->history->key_names[key],
                                writes ? SLICE("X") : SLICE("S"), SLICE("NOWAIT")};
        client_steps_say_words(user, words, random_percent(random, 20) ? 4 : 3);
    }
    stride->locked |= 1U << key;
    stride->held |= 1U << key;
}

static void take_stride(struct user *user)
{
    struct graph_client *graph_client = &user->graph_client;
    struct random *random = &user->caller.world->random;
    if (graph_client->commands_left-- == 0) {
        user_play_finale(user);
        return;
    }
    struct stride *next = &graph_client->strides[graph_client->standing + 1];
    *next = next[-1];
    if (__builtin_popcount(next->held) > 1 && random_percent(random, 45)) {
        unsigned key = random_member(random, next->held);
        next->held &= ~(1U << key);
        if (!user->transaction->first_unlocked)
            user->transaction->first_unlocked = ++user->history->ticks;
        client_steps_say(user, "UNLOCK", user->history->key_names[key]);
    } else {
        say_lock(user, next);
    }
    client_steps_ask(user, read_stride);
}

void graph_client_start(struct user *user)
{
    struct graph_client *graph_client = &user->graph_client;
    graph_client->commands_left =
        (unsigned)random_between(&user->caller.world->random, 2, MOST_STRIDES);
    graph_client->standing = user->transaction->token.size > 0;
    graph_client->strides[0] = graph_client->strides[1] = (struct stride){0};
    take_stride(user);
}
