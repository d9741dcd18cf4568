#include "sim/swarm/noop_commands.h"

#include "sim/swarm/client_steps.h"
#include "sim/world/world.h"

static const struct slice nothing;

/* One of `keys`, or now and then its prefix. */
static struct slice draw_name(struct user *user, key_set keys)
{
    struct random *random = &user->conn.world->random;
    struct slice key = user->history->key_names[random_member(random, keys)];
    return random_percent(random, 20) ? client_history_prefix(key) : key;
}

static void add_lock(struct user *user)
{
    static const char *const modes[] = {"IS", "IX", "S", "SIX", "X"};
    struct random *random = &user->conn.world->random;
    struct slice name = draw_name(user, client_history_all_keys(user->history));
    struct slice mode = slice_of(modes[random_below(random, COUNT_OF(modes))]);
    client_steps_add_words(user, (struct slice[]){SLICE("LOCK"), name, mode, SLICE("NOWAIT")},
                           random_percent(random, 25) ? 4 : 3);
}

/* If the value ever shows, no order of the transactions explains it. */
static void add_undone_write(struct user *user)
{
    unsigned key = random_member(&user->conn.world->random, client_history_all_keys(user->history));
    client_steps_add(user, "SAVEPOINT", SLICE("s"));
    client_steps_add_words(
        user, (struct slice[]){SLICE("SET"), user->history->key_names[key], SLICE("undone")}, 3);
    client_steps_add_words(user, (struct slice[]){SLICE("ROLLBACK"), SLICE("TO"), SLICE("s")}, 3);
}

/* A command on all keys runs under 2pl, and cannot share a transaction with keys of another
 * scheduler. */
static bool would_mix(const struct user *user)
{
    enum verb verb = user->transaction->steps[0].verb;
    return settings_has_timestamp_keyspace(&user->conn.world->settings) &&
           (verb == VERB_DBSIZE || verb == VERB_KEYS || verb == VERB_FLUSHALL);
}

bool noop_commands_add(struct user *user)
{
    struct random *random = &user->conn.world->random;
    const struct transaction *transaction = user->transaction;
    if (!transaction->step_count || !random_percent(random, user->noop_percent) || would_mix(user))
        return false;

    uint64_t choice = random_below(random, 10);
    if (user->next_step == transaction->step_count)
        client_steps_add(user, "UNLOCK", draw_name(user, client_history_touched(transaction)));
    else if (choice < 5)
        add_lock(user);
    else if (choice < 9)
        add_undone_write(user);
    else
        client_steps_add(user, world_by_chance(user->conn.world, 50) ? "DETECT" : "LOCKS", nothing);
    user->noop_replies = user->asked;
    return true;
}

const struct resp_reply *noop_commands_read(struct user *user)
{
    for (unsigned i = 0; i < user->noop_replies; i++) {
        const struct resp_reply *reply = user->replies[i];
        if (reply->kind == RESP_REPLY_ERROR && !resp_reply_is_error(reply, "BUSY") &&
            !resp_reply_is_error(reply, "RULE"))
            return reply;
    }
    return NULL;
}
