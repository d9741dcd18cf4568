/* The clients of a random run. They come in waves, so that they meet on the few keys. */
#pragma once

#include "sim/swarm/txn_generator.h"
#include "sim/swarm/user.h"

enum {
    MAX_USERS = 8
};

enum style {
    STYLE_ALONE,
    STYLE_MULTI,
    STYLE_WATCHED,
    STYLE_INTERACTIVE,
    STYLE_REPEAT, /* the token of a transaction that is known to have committed */
    STYLE_SCAN,
    STYLES,
};

struct workload_user {
    struct user user;
    struct swarm_workload *workload;
    unsigned jobs_left; /* in this wave */
    struct timer next_job;
};

struct swarm_workload {
    struct world *world;
    struct client_history history;
    struct txn_generator generator;
    struct random_graph random_graph;

    unsigned styles[STYLES]; /* weights */
    unsigned once_percent;
    unsigned jobs_in_a_wave;
    micros wave_period;
    struct timer wave;
    struct workload_user users[MAX_USERS];
    unsigned user_count;

    /* Each unsure transaction multiplies the orders that the checker must try, so past a few the
     * users send only what they can resolve, or only read. */
    unsigned unsure_for_good;
    struct transaction **unsure; /* with tokens; some may have been resolved since */
    size_t unsure_count;
    size_t unsure_capacity;

    struct transaction *last_spent; /* the newest that committed with a token */
    key_set created;                /* the lists and accounts that are known to exist */

    struct user auditor; /* for the run's own checks; it never hangs up early */
};

/* Draws the keys, the users and their mix of commands. */
void workload_init(struct swarm_workload *workload, struct world *world,
                   enum scheduler_kind scheduler);
void workload_free(struct swarm_workload *workload);

void workload_start(struct swarm_workload *workload);

/* No new job starts. */
void workload_stop(struct swarm_workload *workload);

/* A user whose job has not ended, or NULL. */
const struct user *workload_busy_user(const struct swarm_workload *workload);

void workload_hang_up(struct swarm_workload *workload);

/* That user, which is idle, sends one transaction that uses `key`. */
void workload_run_on_key(struct swarm_workload *workload, unsigned user_number, key_set key);

/* A transaction with a token whose ending nobody knows, or NULL. */
struct transaction *workload_pick_unsure(struct swarm_workload *workload);
