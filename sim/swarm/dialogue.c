#include "sim/swarm/dialogue.h"

#include "sim/swarm/application.h"
#include "sim/world/world.h"

static struct user *user_of(struct caller *caller)
{
    return CONTAINER_OF(caller, struct user, caller);
}

void dialogue_end(struct user *user, enum ending ending)
{
    timer_cancel(&user->caller.world->timers, &user->timer);

    /* What may come of a later try is counted under the first. */
    if (user->original && ending == ENDING_UNSURE)
        ending = ENDING_REFUSED;
    if (user->transaction)
        transcript_end(user->transcript, user->transaction, ending);
    if (user->transaction && ending == ENDING_COMMITTED)
        user->transaction->connection = user->connections;
    if (user->shut_down)
        caller_close(&user->caller);
    user->asked = user->answered = 0;
    user->busy = user->shut_down = false;
    user->done(user);
}

void dialogue_hang_up(struct user *user)
{
    caller_close(&user->caller);
    if (user->busy)
        dialogue_end(user, user->at_stake ? ENDING_UNSURE : ENDING_REFUSED);
}

static void on_disconnect(struct caller *caller)
{
    struct user *user = user_of(caller);
    bool asked_for_it = user->shut_down && user->asked == 0;
    if (!caller->world->disturbed && !asked_for_it)
        world_fail(caller->world, "n%d hung up on %s for no reason", caller->node + 1,
                   caller->name.text);
    dialogue_hang_up(user);
}

static void on_answer(struct caller *caller, const struct answer *answer)
{
    struct user *user = user_of(caller);
    if (user->answered == user->asked) {
        dialogue_reject(user, answer);
        return;
    }
    user->answers[user->answered++] = answer;
    if (user->answered < user->asked)
        return;
    timer_cancel(&caller->world->timers, &user->timer);
    user->asked = user->answered = 0;
    user->proceed(user);
}

void dialogue_connect(struct user *user, node_id node)
{
    caller_close(&user->caller);
    user->caller.answered = on_answer;
    user->caller.disconnected = on_disconnect;
    user->connections++;
    caller_connect(&user->caller, node);
}

void dialogue_start(struct user *user, struct transaction *transaction)
{
    assert(!user->busy && user->caller.socket);
    user->busy = true;
    user->transaction = transaction;
    user->original = NULL;
    user->at_stake = false;
    user->next_step = 0;
}

void dialogue_say_words(struct user *user, const struct slice *words, size_t count)
{
    assert(user->asked < COUNT_OF(user->answers));
    user->asked++;
    caller_add(&user->caller, words, count);
}

void dialogue_say(struct user *user, const char *command, struct slice argument)
{
    dialogue_say_words(user, (struct slice[]){slice_of(command), argument}, argument.size ? 2 : 1);
}

void dialogue_say_step(struct user *user, const struct step *step)
{
    struct slice words[MOST_WORDS];
    dialogue_say_words(user, words, transcript_spell(user->transcript, step, words));
}

static void lose_patience(struct timer *timer)
{
    dialogue_hang_up(CONTAINER_OF(timer, struct user, timer));
}

static bool is_impatient(struct user *user)
{
    return !(user->at_stake && user->awaits_commits) &&
           random_percent(&user->caller.world->random, user->impatience);
}

void dialogue_ask(struct user *user, void (*proceed)(struct user *user))
{
    struct world *world = user->caller.world;
    user->proceed = proceed;
    user->asked_at = world_now(world);
    caller_send(&user->caller);
    if (is_impatient(user)) {
        user->timer.fire = lose_patience;
        timer_set(&world->timers, &user->timer,
                  world_now(world) + random_below(&world->random, 10 * world->pace.latency));
    }
}

void dialogue_shut_down(struct user *user)
{
    user->shut_down = true;
    caller_shut_down(&user->caller);
}

void dialogue_ask_last(struct user *user, void (*proceed)(struct user *user))
{
    user->at_stake = true;
    dialogue_ask(user, proceed);
    if (is_impatient(user))
        dialogue_shut_down(user);
}

static void stop_waiting(struct timer *timer)
{
    struct user *user = CONTAINER_OF(timer, struct user, timer);
    user->proceed(user);
}

void dialogue_wait(struct user *user, micros duration, void (*proceed)(struct user *user))
{
    struct world *world = user->caller.world;
    user->proceed = proceed;
    user->timer.fire = stop_waiting;
    timer_set(&world->timers, &user->timer, world_now(world) + duration);
}

void dialogue_reject(struct user *user, const struct answer *answer)
{
    struct buffer text = {0};
    answer_describe(answer, &text);
    world_fail(user->caller.world, "%s got a reply that the contract does not allow there: %s",
               user->caller.name.text, text.data);
    buffer_free(&text);
}

enum ending dialogue_judge(struct user *user, const struct answer *error)
{
    bool disturbed = user->caller.world->disturbed;
    if (answer_is_error(error, "CHECKFAILED"))
        return ENDING_CHECK_FAILED;
    if (answer_is_error(error, "ERR") || answer_is_error(error, "EXECABORT"))
        return ENDING_COMMAND_FAILED;
    if (disturbed && user->at_stake && answer_is_error(error, "UNKNOWN"))
        return ENDING_UNSURE;
    if (answer_is_error(error, "UNPREPARED") && user->transaction &&
        (disturbed || application_has_lapsed(user->transaction)))
        return ENDING_REFUSED;

    /* Only an owner that could not be asked can have a writer that a snapshot overlooks. */
    if (!disturbed && slice_contains(error->text, SLICE("snapshot")))
        world_fail(user->caller.world, "snapshots abort nobody: %s was told %.*s",
                   user->caller.name.text, (int)error->text.size, error->text.data);

    /* The owner runs again what was known in advance. */
    bool may_retry = user->transaction && user->transaction->interactive;
    if (!(may_retry && answer_is_error(error, "RETRY")) &&
        !(disturbed && answer_is_error(error, "NODEDOWN")))
        dialogue_reject(user, error);
    return ENDING_REFUSED;
}
