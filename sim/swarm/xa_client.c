#include "sim/swarm/xa_client.h"

#include "sim/swarm/client_steps.h"
#include "sim/world/world.h"

enum {
    LAPSE_PERCENT = 6, /* for each of: never preparing, being late, and keeping the connection */
};

void xa_client_add_databases(struct world *world, struct random *random)
{
    static const char *const names[MOST_DATABASES] = {"db1", "db2", "db3"};
    static const char *const strangers[] = {
        "troth-0000000000000000-0000000100000001-db1",
        "another system's",
    };
    struct settings *settings = &world->settings;
    if (settings->node_count > 12 || !random_percent(random, 30))
        return;

    struct database_settings *databases =
        arena_alloc(&world->arena, MOST_DATABASES * sizeof *databases);
    settings->databases = databases;
    settings->database_count = random_between(random, 1, MOST_DATABASES);
    for (size_t i = 0; i < settings->database_count; i++) {
        micros sweep_every = settings->failure_timeout * random_between(random, 1, 8) / 8;
        databases[i] =
            (struct database_settings){names[i], 2 * settings->failure_timeout, sweep_every};
        for (size_t j = 0; j < COUNT_OF(strangers); j++)
            fake_database_prepare(world, i, fake_database_new_branch(world, slice_of(strangers[j])),
                                  0, 0);
    }
}

void xa_client_enlist(struct user *user, void (*proceed)(struct user *user))
{
    const struct settings *settings = &user->caller.world->settings;
    for (size_t i = 0; i < settings->database_count; i++) {
        if ((user->transaction->databases >> i) & 1)
            client_steps_say(user, "ENLIST", slice_of(settings->databases[i].name));
    }
    client_steps_ask(user, proceed);
}

static void prepare(struct world *world, size_t server, struct fake_branch *stake)
{
    micros longest = 3 * world->settings.failure_timeout;
    micros delay =
        world_by_chance(world, LAPSE_PERCENT) ? random_below(&world->random, longest) : 0;
    micros held = world_by_chance(world, LAPSE_PERCENT) ? random_below(&world->random, longest) : 0;
    if (!world_by_chance(world, LAPSE_PERCENT))
        fake_database_prepare(world, server, stake, delay, held);
    stake->is_proper = stake->state == FAKE_BRANCH_PREPARED && !delay;
}

const struct resp_reply *xa_client_prepare(struct user *user)
{
    struct world *world = user->caller.world;
    struct transaction *transaction = user->transaction;
    size_t answers = 0;
    for (size_t i = 0; i < world->settings.database_count; i++) {
        if (!((transaction->databases >> i) & 1))
            continue;
        const struct resp_reply *answer = user->answers[answers++];
        if (answer->kind != RESP_REPLY_STRING)
            return answer;
        struct fake_branch *stake = fake_database_new_branch(world, answer->text);
        stake->next = transaction->stakes;
        transaction->stakes = stake;
        prepare(world, i, stake);
    }
    return NULL;
}

bool xa_client_has_lapsed(const struct transaction *transaction)
{
    for (const struct fake_branch *stake = transaction->stakes; stake; stake = stake->next) {
        if (!stake->is_proper)
            return true;
    }
    return false;
}

void xa_client_check_ok(struct user *user)
{
    struct world *world = user->caller.world;
    for (const struct fake_branch *stake = user->transaction->stakes; stake; stake = stake->next) {
        if (!world->disturbed && stake->held_until == stake->prepared_at &&
            stake->state == FAKE_BRANCH_PREPARED)
            world_fail(world, "branches: %s got OK before %s was committed", user->caller.name.text,
                       stake->id.text);
    }
}
