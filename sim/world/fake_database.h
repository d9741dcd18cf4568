/* An outside database, as far as two-phase commit can tell: branches that are prepared, and then
 * committed or rolled back. It keeps them through outages, and checks each ending against what
 * the nodes did with the same transaction.
 *
 * Each has a synchronous standby. All but the second number their branches, as PostgreSQL does, and
 * so can tell how one has ended. */
#pragma once

#include "common/util/buffer.h"
#include "node/xa/xa_request.h"
#include "sim/world/process.h"

#define MAX_FAKE_DATABASES 3

struct machine;

enum fake_branch_state {
    FAKE_BRANCH_UNPREPARED,
    FAKE_BRANCH_PREPARED,
    FAKE_BRANCH_COMMITTED,
    FAKE_BRANCH_ROLLED_BACK,
    FAKE_BRANCH_ROLLED_BACK_BY_HAND, /* by someone other than the nodes */
};

/* A branch, from ENLIST on. It lives in the world's arena. */
struct fake_branch {
    struct branch_id id;
    txn_id txn; /* 0 for one of another system, or of a copy of the cluster */
    uint64_t xid;
    enum fake_branch_state state;
    micros prepared_at;    /* a late one is not there before this */
    micros held_until;     /* as by the MariaDB connection that prepared it: listed, but not free */
    bool reported_lost;    /* by some node, to the operator */
    struct list_link link; /* in `prepared` or `unreplicated` */

    /* For xa_client.c. */
    bool prepared_on_time;    /* in time for COMMIT */
    struct fake_branch *next; /* of the same transaction */
};

/* Zeroed, they are empty and work. */
struct fake_databases {
    struct list prepared[MAX_FAKE_DATABASES];
    struct list unreplicated[MAX_FAKE_DATABASES]; /* ended, but still prepared on the standby */
    struct buffer by_xid; /* a pointer to each branch that has one; they count from 1 */
    struct list calls;    /* under way */

    /* Faults. */
    node_set unreachable_from[MAX_FAKE_DATABASES];
    bool standby_lags[MAX_FAKE_DATABASES];
    bool pooler_uses_standby[MAX_FAKE_DATABASES]; /* for some of the statements */
    unsigned calls_to_cut;   /* they break off at some step, and the caller sees a failure */
    unsigned calls_to_delay; /* they take effect only after the caller saw a failure */
};

/* `id` is a reply to ENLIST, or any other text. */
struct fake_branch *fake_database_new_branch(struct world *world, struct slice id);

void fake_database_prepare(struct world *world, size_t database, struct fake_branch *branch,
                           micros delay, micros held_for);

/* Ends a standby's lag. It catches up; or else it is promoted, and what it missed is prepared
 * again. */
void fake_database_end_lag(struct world *world, size_t database, bool promote);

/* A copy of the cluster prepares a branch for each transaction that has one there now. `issuer` is
 * the copy's. False if there is none. */
bool fake_database_copy_branches(struct world *world, size_t database, uint64_t issuer);

/* Rolls back a branch of this cluster. False if there is none, or the database could not tell. */
bool fake_database_roll_back_by_hand(struct world *world, size_t database);

/* Looks for an alarm about a lost branch in a line of a node's log. */
void fake_database_read_notice(struct world *world, const char *line);

/* As in struct node_io. */
void fake_database_run_xa_request(void *context, const struct xa_request *request);

/* The node has died. A request that it sent may still take effect. */
void fake_database_forget(struct machine *machine);

/* A branch of this cluster that is prepared, or is about to be; or NULL. */
const struct fake_branch *fake_database_find_unfinished(const struct fake_databases *databases);

void fake_database_free_all(struct fake_databases *databases);
