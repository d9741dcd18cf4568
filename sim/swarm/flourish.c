#include "sim/swarm/flourish.h"

#include "sim/swarm/dialogue.h"
#include "sim/world/world.h"

static const struct slice nothing;

/* One of `keys`, or now and then its prefix. */
static struct slice draw_name(struct user *user, key_set keys)
{
    struct random *random = &user->caller.world->random;
    struct slice key = user->transcript->key_names[random_member(random, keys)];
    return random_percent(random, 20) ? transcript_prefix(key) : key;
}

static void say_lock(struct user *user)
{
    static const char *const modes[] = {"IS", "IX", "S", "SIX", "X"};
    struct random *random = &user->caller.world->random;
    struct slice name = draw_name(user, transcript_all_keys(user->transcript));
    struct slice mode = slice_of(modes[random_below(random, COUNT_OF(modes))]);
    dialogue_say_words(user, (struct slice[]){SLICE("LOCK"), name, mode, SLICE("NOWAIT")},
                       random_percent(random, 25) ? 4 : 3);
}

/* If the value ever shows, no order of the transactions explains it. */
static void say_detour(struct user *user)
{
    unsigned key =
        random_member(&user->caller.world->random, transcript_all_keys(user->transcript));
    dialogue_say(user, "SAVEPOINT", SLICE("s"));
    dialogue_say_words(
        user, (struct slice[]){SLICE("SET"), user->transcript->key_names[key], SLICE("undone")}, 3);
    dialogue_say_words(user, (struct slice[]){SLICE("ROLLBACK"), SLICE("TO"), SLICE("s")}, 3);
}

/* A command on all keys belongs to 2pl, and a detour would not. */
static bool would_mix(const struct user *user)
{
    enum verb verb = user->transaction->steps[0].verb;
    return settings_has_stamps(&user->caller.world->settings) &&
           (verb == VERB_DBSIZE || verb == VERB_KEYS || verb == VERB_FLUSHALL);
}

bool flourish_say(struct user *user)
{
    struct random *random = &user->caller.world->random;
    const struct transaction *transaction = user->transaction;
    if (!transaction->step_count || !random_percent(random, user->flourish_percent) ||
        would_mix(user))
        return false;

    uint64_t choice = random_below(random, 10);
    if (user->next_step == transaction->step_count)
        dialogue_say(user, "UNLOCK", draw_name(user, transcript_touched(transaction)));
    else if (choice < 5)
        say_lock(user);
    else if (choice < 9)
        say_detour(user);
    else
        dialogue_say(user, world_by_chance(user->caller.world, 50) ? "DETECT" : "LOCKS", nothing);
    user->flourish_answers = user->asked;
    return true;
}

const struct answer *flourish_read(struct user *user)
{
    for (unsigned i = 0; i < user->flourish_answers; i++) {
        const struct answer *answer = user->answers[i];
        if (answer->kind == ANSWER_ERROR && !answer_is_error(answer, "BUSY") &&
            !answer_is_error(answer, "RULE"))
            return answer;
    }
    return NULL;
}
