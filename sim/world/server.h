/* An outside database, as far as two-phase commit can tell: branches that are prepared, and then
 * committed or rolled back. It keeps them through outages, and checks each ending against what
 * the nodes did with the same transaction. */
#pragma once

#include "node/xa/xa_request.h"
#include "sim/world/process.h"

#define MOST_SERVERS 3

struct machine;

enum stake_state {
    STAKE_UNPREPARED,
    STAKE_PREPARED,
    STAKE_COMMITTED,
    STAKE_ROLLED_BACK,
};

/* A branch, from ENLIST on. It lives in the world's arena. */
struct stake {
    struct branch_id id;
    txn_id txn; /* 0 for one of another system */
    enum stake_state state;
    micros prepared_at; /* a late one is not there before this */
    micros held_until;  /* as by the MariaDB connection that prepared it: listed, but not free */
    struct list_link in_prepared;

    /* For the application. */
    bool is_proper;     /* it was prepared, and at once */
    struct stake *next; /* of the same transaction */
};

/* Zeroed, they are empty and work. */
struct servers {
    struct list prepared[MOST_SERVERS];
    struct list calls; /* under way */

    /* Faults. */
    node_set unreachable_from[MOST_SERVERS];
    unsigned calls_to_cut;   /* they break off at some step, and the caller sees a failure */
    unsigned calls_to_delay; /* they take effect only after the caller saw a failure */
};

/* `id` is a reply to ENLIST, or any other text. */
struct stake *server_new_stake(struct world *world, struct slice id);

void server_prepare(struct world *world, size_t server, struct stake *stake, micros delay,
                    micros held_for);

/* As in struct node_io. */
void server_run_xa_request(void *machine, const struct xa_request *errand);

/* The node has died. An errand that it sent may still take effect. */
void server_forget(struct machine *caller);

/* A branch of this cluster that is prepared, or is about to be; or NULL. */
const struct stake *server_find_unfinished(const struct servers *servers);

void server_free_all(struct servers *servers);
