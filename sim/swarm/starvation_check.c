#include "sim/swarm/starvation_check.h"

#include <inttypes.h>

enum {
    CONTESTANTS = 5,  /* the first is the underdog, and the last often hangs up */
    NO_WAIT_TRIES = 8 /* of the underdog, before its rivals stop */
};

struct contestant {
    struct user user;
    struct contest *contest;
    struct timer next_try;
    micros since; /* its first try of the transaction in hand; NEVER once it has retired */
    unsigned tries;
};

struct contest {
    struct workload *workload;
    struct contestant contestants[CONTESTANTS];
    bool rivals_stop;
};

static bool is_underdog(const struct contestant *contestant)
{
    return contestant == contestant->contest->contestants;
}

static void try_again(struct timer *timer)
{
    struct contestant *contestant = CONTAINER_OF(timer, struct contestant, next_try);
    struct workload *workload = contestant->contest->workload;
    struct world *world = workload->world;
    struct txn_generator *generator = &workload->generator;
    struct user *user = &contestant->user;
    if (!user->caller.socket)
        user_connect(user, (node_id)random_member(&world->random, world_all_nodes(world)));

    struct transaction *transaction =
        client_history_begin(&workload->history, user->caller.name.text, world_now(world));
    key_set keys = workload->history.registers;
    if (is_underdog(contestant)) {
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
    contestant->tries++;
    user_run_interactive(user, transaction, FINALE_COMMIT);
}

static void end_try(struct user *user)
{
    struct contestant *contestant = user->context;
    struct contest *contest = contestant->contest;
    struct world *world = user->caller.world;
    bool committed = user->transaction->ending == ENDING_COMMITTED;
    bool unprotected = world->settings.deadlock == DEADLOCK_NO_WAIT;
    if (is_underdog(contestant)) {
        contest->rivals_stop |= committed || (unprotected && contestant->tries >= NO_WAIT_TRIES);
        world->counters.events[EVENT_UNDERDOG_LOST] += !committed;
    }
    if (is_underdog(contestant) ? committed : contest->rivals_stop) {
        contestant->since = NEVER;
        return;
    }
    /* One that has hung up has given up its claim. */
    if (committed || !user->caller.socket) {
        contestant->since = world_now(world);
        contestant->tries = 0;
    }
    timer_set(&world->timers, &contestant->next_try,
              world_now(world) + random_below(&world->random, world->pace.latency));
}

/* The one that has waited longest, or NULL when all have retired. */
static const struct contestant *hungriest(const struct contest *contest)
{
    const struct contestant *first = contest->contestants;
    for (size_t i = 1; i < CONTESTANTS; i++) {
        if (contest->contestants[i].since < first->since)
            first = &contest->contestants[i];
    }
    return first->since == NEVER ? NULL : first;
}

bool starvation_check_run(struct workload *workload, micros patience)
{
    struct world *world = workload->world;
    struct contest contest = {.workload = workload};
    for (unsigned i = 0; i < CONTESTANTS; i++) {
        struct contestant *contestant = &contest.contestants[i];
        *contestant = (struct contestant){
            .user = {.caller.world = world,
                     .history = &workload->history,
                     .done = end_try,
                     .context = contestant,
                     .impatience = i == CONTESTANTS - 1 ? 50 : 0,
                     .awaits_commits = true,
                     .cost = i ? SLICE("20") : SLICE("0")},
            .contest = &contest,
            .next_try.fire = try_again,
            .since = world_now(world),
        };
        struct process_name *name = &contestant->user.caller.name;
        snprintf(name->text, sizeof name->text, "r%u", i);
        timer_set(&world->timers, &contestant->next_try, world_now(world));
    }

    const struct contestant *contestant;
    while (!world->failed && (contestant = hungriest(&contest))) {
        if (world_now(world) > contestant->since + patience)
            world_fail(world, "starvation: %s has made %u tries since %" PRIu64 " ms",
                       contestant->user.caller.name.text, contestant->tries,
                       contestant->since / MILLISECOND);
        world_run(world, world_now(world) + 4 * world->pace.latency, NULL, NULL);
    }
    for (size_t i = 0; i < CONTESTANTS; i++) {
        timer_cancel(&world->timers, &contest.contestants[i].next_try);
        user_free(&contest.contestants[i].user);
    }
    return !world->failed;
}
