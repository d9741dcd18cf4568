/* A simulated client. It runs one job at a time, and records the replies in the client
 * history. Each job starts on a connected user, and ends by calling `done`. */
#pragma once

#include "sim/check/client_history.h"
#include "sim/swarm/graph_client.h"
#include "sim/world/client_conn.h"

/* How a BEGIN transaction ends, if it gets that far. */
enum end_action {
    END_COMMIT,
    END_ROLLBACK,
    END_HANG_UP,
    END_SHUT_DOWN,
    END_FALL_SILENT, /* for longer than idle-timeout, and then COMMIT */
};

/* A whole SCAN, from cursor 0 to cursor 0. */
struct scan {
    key_set required; /* there throughout, so it must find them */
    key_set allowed;
    key_set found;
    bool complete;
};

/* Its creator sets the first group of fields, and zeroes the rest. */
struct user {
    struct client_conn conn; /* `world` and `name` */
    struct client_history *history;
    void (*done)(struct user *user);
    void *context;
    unsigned
        hang_up_percent;   /* the percentage of requests after which it hangs up, or shuts down */
    bool awaits_commits;   /* but never after its last statement */
    unsigned noop_percent; /* see noop_commands.h */
    struct slice cost;     /* for BEGIN COST, or empty */

    unsigned connections; /* so far */

    /* The job. */
    bool busy;
    struct transaction *transaction; /* NULL for a scan */
    struct transaction *original;    /* when `transaction` is another try of it */
    bool is_last_try;
    bool sent_last; /* its last statement has been sent */
    unsigned next_step;
    unsigned noop_replies;
    enum end_action end_action;
    struct scan scan;
    struct graph_client
        graph_client; /* in a graph keyspace, it makes up the steps of BEGIN as it goes */

    /* The commands that it has sent together, and what it does when they are answered. */
    micros asked_at;
    unsigned asked;
    unsigned answered;
    const struct resp_reply *replies[MAX_STEPS + 3];
    void (*proceed)(struct user *user);
    bool shut_down;
    struct timer timer;
};

void user_connect(struct user *user, node_id node);
void user_free(struct user *user);

/* One command on its own. */
void user_run_alone(struct user *user, struct transaction *transaction);

void user_run_multi(struct user *user, struct transaction *transaction);

/* The first step, a GET, is done beforehand under WATCH, and must still hold at EXEC. */
void user_run_watched(struct user *user, struct transaction *transaction);

void user_run_interactive(struct user *user, struct transaction *transaction,
                          enum end_action end_action);

/* The two ways in which such a transaction goes to its end. */
void user_end_interactive(struct user *user);
void user_roll_back(struct user *user, enum ending ending);

/* Presents the token of an unsure transaction again, to learn its ending; or that of a committed
 * one, which must not run twice. With `is_last`, no earlier try can still be on its way. */
void user_resend(struct user *user, struct transaction *original, bool is_last);

void user_scan(struct user *user, key_set required, key_set allowed);
