#include "sim/swarm/client_steps.h"

#include "sim/swarm/xa_client.h"
#include "sim/world/world.h"

static struct user *user_of(struct client_conn *caller)
{
    return CONTAINER_OF(caller, struct user, caller);
}

void client_steps_end(struct user *user, enum ending ending)
{
    timer_cancel(&user->caller.world->timers, &user->timer);

    /* What may come of a later try is counted under the first. */
    if (user->original && ending == ENDING_UNSURE)
        ending = ENDING_REFUSED;
    if (user->transaction)
        client_history_end(user->history, user->transaction, ending);
    if (user->transaction && ending == ENDING_COMMITTED)
        user->transaction->connection = user->connections;
    if (user->shut_down)
        client_conn_close(&user->caller);
    user->asked = user->answered = 0;
    user->busy = user->shut_down = false;
    user->done(user);
}

void client_steps_hang_up(struct user *user)
{
    client_conn_close(&user->caller);
    if (user->busy)
        client_steps_end(user, user->at_stake ? ENDING_UNSURE : ENDING_REFUSED);
}

static void on_disconnect(struct client_conn *caller)
{
    struct user *user = user_of(caller);
    bool asked_for_it = user->shut_down && user->asked == 0;
    if (!caller->world->disturbed && !asked_for_it)
        world_fail(caller->world, "n%d hung up on %s for no reason", caller->node + 1,
                   caller->name.text);
    client_steps_hang_up(user);
}

static void on_answer(struct client_conn *caller, const struct resp_reply *answer)
{
    struct user *user = user_of(caller);
    if (user->answered == user->asked) {
        client_steps_reject(user, answer);
        return;
    }
    user->answers[user->answered++] = answer;
    if (user->answered < user->asked)
        return;
    timer_cancel(&caller->world->timers, &user->timer);
    user->asked = user->answered = 0;
    user->proceed(user);
}

void client_steps_connect(struct user *user, node_id node)
{
    client_conn_close(&user->caller);
    user->caller.answered = on_answer;
    user->caller.disconnected = on_disconnect;
    user->connections++;
    client_conn_connect(&user->caller, node);
}

void client_steps_start(struct user *user, struct transaction *transaction)
{
    assert(!user->busy && user->caller.socket);
    user->busy = true;
    user->transaction = transaction;
    user->original = NULL;
    user->at_stake = false;
    user->next_step = 0;
}

void client_steps_say_words(struct user *user, const struct slice *words, size_t count)
{
    assert(user->asked < COUNT_OF(user->answers));
    user->asked++;
    client_conn_add(&user->caller, words, count);
}

void client_steps_say(struct user *user, const char *command, struct slice argument)
{
    client_steps_say_words(user, (struct slice[]){slice_of(command), argument},
                           argument.size ? 2 : 1);
}

void client_steps_say_step(struct user *user, const struct step *step)
{
    struct slice words[MOST_WORDS];
    client_steps_say_words(user, words, client_history_spell(user->history, step, words));
}

static void lose_patience(struct timer *timer)
{
    client_steps_hang_up(CONTAINER_OF(timer, struct user, timer));
}

static bool is_impatient(struct user *user)
{
    return !(user->at_stake && user->awaits_commits) &&
           random_percent(&user->caller.world->random, user->impatience);
}

void client_steps_ask(struct user *user, void (*proceed)(struct user *user))
{
    struct world *world = user->caller.world;
    user->proceed = proceed;
    user->asked_at = world_now(world);
    client_conn_send(&user->caller);
    if (is_impatient(user)) {
        user->timer.fire = lose_patience;
        timer_set(&world->timers, &user->timer,
                  world_now(world) + random_below(&world->random, 10 * world->pace.latency));
    }
}

void client_steps_shut_down(struct user *user)
{
    user->shut_down = true;
    client_conn_shut_down(&user->caller);
}

void client_steps_ask_last(struct user *user, void (*proceed)(struct user *user))
{
    user->at_stake = true;
    client_steps_ask(user, proceed);
    if (is_impatient(user))
        client_steps_shut_down(user);
}

static void stop_waiting(struct timer *timer)
{
    struct user *user = CONTAINER_OF(timer, struct user, timer);
    user->proceed(user);
}

void client_steps_wait(struct user *user, micros duration, void (*proceed)(struct user *user))
{
    struct world *world = user->caller.world;
    user->proceed = proceed;
    user->timer.fire = stop_waiting;
    timer_set(&world->timers, &user->timer, world_now(world) + duration);
}

void client_steps_reject(struct user *user, const struct resp_reply *answer)
{
    struct buffer text = {0};
    resp_reply_describe(answer, &text);
    world_fail(user->caller.world, "%s got a reply that the contract does not allow there: %s",
               user->caller.name.text, text.data);
    buffer_free(&text);
}

enum ending client_steps_judge(struct user *user, const struct resp_reply *error)
{
    bool disturbed = user->caller.world->disturbed;
    if (resp_reply_is_error(error, "CHECKFAILED"))
        return ENDING_CHECK_FAILED;
    if (resp_reply_is_error(error, "ERR") || resp_reply_is_error(error, "EXECABORT"))
        return ENDING_COMMAND_FAILED;
    if (disturbed && user->at_stake && resp_reply_is_error(error, "UNKNOWN"))
        return ENDING_UNSURE;
    if (resp_reply_is_error(error, "UNPREPARED") && user->transaction &&
        (disturbed || xa_client_has_lapsed(user->transaction)))
        return ENDING_REFUSED;

    /* Only an owner that could not be asked can have a writer that a snapshot overlooks. */
    if (!disturbed && slice_contains(error->text, SLICE("snapshot")))
        world_fail(user->caller.world, "snapshots abort nobody: %s was told %.*s",
                   user->caller.name.text, (int)error->text.size, error->text.data);

    /* The owner runs again what was known in advance. */
    bool may_retry = user->transaction && user->transaction->interactive;
    if (!(may_retry && resp_reply_is_error(error, "RETRY")) &&
        !(disturbed && resp_reply_is_error(error, "NODEDOWN")))
        client_steps_reject(user, error);
    return ENDING_REFUSED;
}
