/* What a node knows of each outside database, and of the branches there. */
#pragma once

#include "common/config/settings.h"
#include "common/util/error.h"
#include "common/util/list.h"
#include "common/util/map.h"
#include "node/xa/xa_request.h"

struct txn;
struct xa;

/* A branch stays BRANCH_OUTCOME_OPEN until its outcome is certain. */
enum branch_outcome {
    BRANCH_OUTCOME_OPEN,
    BRANCH_OUTCOME_COMMIT,
    BRANCH_OUTCOME_ROLL_BACK,
};

struct branch {
    struct branch_id id;
    struct database *database;
    uint64_t xid; /* see struct prepared_xid */

    enum branch_outcome outcome;
    micros decided_at;
    uint64_t stale_up_to; /* requests up to this number began before its last change */
    uint64_t listed_by;   /* the last answered request, if that found it prepared; or else 0 */
    micros action_at;     /* when this node next tries to finish or verify it */
    micros backoff;       /* before the try after that */
    bool reported;        /* to the operator, as overdue */

    /* At its owner. */
    struct txn *holder; /* or NULL, once that has ended */
    micros deadline;    /* while the holder's COMMIT waits for it */

    struct map_link by_txn;
    struct list_link in_database;
    struct list_link in_holder;
    struct list_link in_awaited;
};

struct database {
    const struct database_settings *settings;
    struct list branches;
    struct list awaited; /* those that a COMMIT waits for, in the order of their deadlines */

    /* Its requests (xa_request.h), which are numbered from 1. */
    uint64_t requests_sent;
    struct xa_request request; /* the last */
    bool busy;                 /* the last has not ended */
    micros asked_at;
    micros due;     /* when to send the next */
    micros backoff; /* after a failure */

    bool failing;
    struct error trouble; /* why it is failing, or a branch is overdue; or empty */

    /* Since this node started. */
    uint64_t lost;          /* branches to commit that it found rolled back */
    struct error last_loss; /* tells of the latest of those */
    bool reported_copy;     /* it has told the operator of a branch that a copy began */
};

/* NULL if this node knows of no such branch there. */
struct branch *branch_find(const struct xa *xa, const struct database *database,
                           const struct branch_id *id);

/* Finds the branch or else makes it. This cluster must have begun it. */
struct branch *branch_get(struct xa *xa, struct database *database, const struct branch_id *id);

/* It must have no holder. */
void branch_free(struct xa *xa, struct branch *branch);

/* The branches of one transaction, and NULL after the last. */
struct branch *branch_first(const struct xa *xa, txn_id txn);
struct branch *branch_next(const struct branch *branch);

/* Fixes its outcome. This node will carry that out after `delay`, unless another has by then. */
void branch_decide(struct xa *xa, struct branch *branch, enum branch_outcome outcome, micros delay);
