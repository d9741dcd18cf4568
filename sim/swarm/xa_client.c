#include "sim/swarm/xa_client.h"

#include "sim/swarm/client_steps.h"
#include "sim/world/world.h"

enum {
    MISTAKE_PERCENT = 6, /* for each of: never preparing, being late, and keeping the connection */
};

void xa_client_add_databases(struct world *world, struct random *random)
{
    static const char *const names[MAX_FAKE_DATABASES] = {"db1", "db2", "db3"};
    static const char *const foreign_ids[] = {
        "troth-0000000000000000-0000000100000001-db1",
        "another system's",
    };
    struct settings *settings = &world->settings;
    if (settings->node_count > 12 || !random_percent(random, 30))
        return;

    struct database_settings *databases =
        arena_alloc(&world->arena, MAX_FAKE_DATABASES * sizeof *databases);
    settings->databases = databases;
    settings->database_count = random_between(random, 1, MAX_FAKE_DATABASES);
    for (size_t i = 0; i < settings->database_count; i++) {
        micros sweep_every = settings->failure_timeout * random_between(random, 1, 8) / 8;
        databases[i] =
            (struct database_settings){names[i], 2 * settings->failure_timeout, sweep_every};
        for (size_t j = 0; j < COUNT_OF(foreign_ids); j++)
            fake_database_prepare(world, i,
                                  fake_database_new_branch(world, slice_of(foreign_ids[j])), 0, 0);
    }
}

void xa_client_enlist(struct user *user, void (*proceed)(struct user *user))
{
    const struct settings *settings = &user->conn.world->settings;
    for (size_t i = 0; i < settings->database_count; i++) {
        if ((user->transaction->databases >> i) & 1)
            client_steps_add(user, "ENLIST", slice_of(settings->databases[i].name));
    }
    client_steps_send(user, proceed);
}

static void prepare(struct world *world, size_t database, struct fake_branch *branch)
{
    micros longest = 3 * world->settings.failure_timeout;
    micros delay =
        world_by_chance(world, MISTAKE_PERCENT) ? random_below(&world->random, longest) : 0;
    micros held =
        world_by_chance(world, MISTAKE_PERCENT) ? random_below(&world->random, longest) : 0;
    if (!world_by_chance(world, MISTAKE_PERCENT))
        fake_database_prepare(world, database, branch, delay, held);
    branch->prepared_on_time = branch->state == FAKE_BRANCH_PREPARED && !delay;
}

const struct resp_reply *xa_client_prepare(struct user *user)
{
    struct world *world = user->conn.world;
    struct transaction *transaction = user->transaction;
    size_t replies = 0;
    for (size_t i = 0; i < world->settings.database_count; i++) {
        if (!((transaction->databases >> i) & 1))
            continue;
        const struct resp_reply *reply = user->replies[replies++];
        if (reply->kind != RESP_REPLY_STRING)
            return reply;
        struct fake_branch *branch = fake_database_new_branch(world, reply->text);
        branch->next = transaction->branches;
        transaction->branches = branch;
        prepare(world, i, branch);
    }
    return NULL;
}

bool xa_client_made_mistake(const struct transaction *transaction)
{
    for (const struct fake_branch *branch = transaction->branches; branch; branch = branch->next) {
        if (!branch->prepared_on_time)
            return true;
    }
    return false;
}

void xa_client_check_ok(struct user *user)
{
    struct world *world = user->conn.world;
    for (const struct fake_branch *branch = user->transaction->branches; branch;
         branch = branch->next) {
        if (!world->had_fault && branch->held_until == branch->prepared_at &&
            branch->state == FAKE_BRANCH_PREPARED)
            world_fail(world, "branches: %s got OK before %s was committed", user->conn.name.text,
                       branch->id.text);
    }
}
