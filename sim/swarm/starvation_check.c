#include "sim/swarm/starvation_check.h"

#include <inttypes.h>

enum {
    COMPETITORS = 5,  /* the first runs the long transaction, and the last often hangs up */
    NO_WAIT_TRIES = 8 /* of the long transaction, before the others stop */
};

struct competitor {
    struct user user;
    struct starvation_check *check;
    struct timer next_try;
    micros since; /* its first try of the current transaction; NEVER once it has stopped */
    unsigned tries;
};

struct starvation_check {
    struct swarm_workload *workload;
    struct competitor competitors[COMPETITORS];
    bool others_stop;
};

static bool is_long_runner(const struct competitor *competitor)
{
    return competitor == competitor->check->competitors;
}

static void try_again(struct timer *timer)
{
    struct competitor *competitor = CONTAINER_OF(timer, struct competitor, next_try);
    struct swarm_workload *workload = competitor->check->workload;
    struct world *world = workload->world;
    struct txn_generator *generator = &workload->generator;
    struct user *user = &competitor->user;
    if (!user->conn.socket)
        user_connect(user, (node_id)random_member(&world->random, world_all_nodes(world)));

    struct transaction *transaction =
        client_history_begin(&workload->history, user->conn.name.text, world_now(world));
    key_set keys = workload->history.registers;
    if (is_long_runner(competitor)) {
        KEY_SET_EACH(key, keys)
            txn_generator_add(generator, transaction, VERB_GET, 1U << key);
        KEY_SET_EACH(key, keys)
            txn_generator_add(generator, transaction, VERB_GETSET, 1U << key);
    } else {
        key_set first = txn_generator_pick(generator, keys);
        txn_generator_add(generator, transaction, VERB_GET, first);
        txn_generator_add(generator, transaction, VERB_GETSET, txn_generator_pick(generator, keys));
        txn_generator_add(generator, transaction, VERB_GETSET, first);
    }
    competitor->tries++;
    user_run_interactive(user, transaction, END_COMMIT);
}

static void end_try(struct user *user)
{
    struct competitor *competitor = user->context;
    struct starvation_check *check = competitor->check;
    struct world *world = user->conn.world;
    bool committed = user->transaction->ending == ENDING_COMMITTED;
    bool unprotected = world->settings.deadlock == DEADLOCK_NO_WAIT;
    if (is_long_runner(competitor)) {
        check->others_stop |= committed || (unprotected && competitor->tries >= NO_WAIT_TRIES);
        world->counters.events[EVENT_LONG_TXN_RETRIED] += !committed;
    }
    if (is_long_runner(competitor) ? committed : check->others_stop) {
        competitor->since = NEVER;
        return;
    }
    /* After a hang-up the next try is a new transaction, with a new age. */
    if (committed || !user->conn.socket) {
        competitor->since = world_now(world);
        competitor->tries = 0;
    }
    timer_set(&world->timers, &competitor->next_try,
              world_now(world) + random_below(&world->random, world->timings.latency));
}

/* The one that has waited longest, or NULL when all have stopped. */
static const struct competitor *longest_waiting(const struct starvation_check *check)
{
    const struct competitor *first = check->competitors;
    for (size_t i = 1; i < COMPETITORS; i++) {
        if (check->competitors[i].since < first->since)
            first = &check->competitors[i];
    }
    return first->since == NEVER ? NULL : first;
}

bool starvation_check_run(struct swarm_workload *workload, micros limit)
{
    struct world *world = workload->world;
    struct starvation_check check = {.workload = workload};
    for (unsigned i = 0; i < COMPETITORS; i++) {
        struct competitor *competitor = &check.competitors[i];
        *competitor = (struct competitor){
            .user = {.conn.world = world,
                     .history = &workload->history,
                     .done = end_try,
                     .context = competitor,
                     .hang_up_percent = i == COMPETITORS - 1 ? 50 : 0,
                     .awaits_commits = true,
                     .cost = i ? SLICE("20") : SLICE("0")},
            .check = &check,
            .next_try.fire = try_again,
            .since = world_now(world),
        };
        struct process_name *name = &competitor->user.conn.name;
        snprintf(name->text, sizeof name->text, "r%u", i);
        timer_set(&world->timers, &competitor->next_try, world_now(world));
    }

    const struct competitor *competitor;
    while (!world->failed && (competitor = longest_waiting(&check))) {
        if (world_now(world) > competitor->since + limit)
            world_fail(world, "starvation: %s has made %u tries since %" PRIu64 " ms",
                       competitor->user.conn.name.text, competitor->tries,
                       competitor->since / MILLISECOND);
        world_run(world, world_now(world) + 4 * world->timings.latency, NULL, NULL);
    }
    for (size_t i = 0; i < COMPETITORS; i++) {
        timer_cancel(&world->timers, &check.competitors[i].next_try);
        user_free(&check.competitors[i].user);
    }
    return !world->failed;
}
