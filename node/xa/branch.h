/* What a node knows of the branches in outside databases. None of it is logged: the Commit set
 * names the branches to commit, and the databases list the rest. */
#pragma once

#include "common/config/settings.h"
#include "common/util/buffer.h"
#include "common/util/error.h"
#include "common/util/list.h"
#include "common/util/map.h"
#include "node/xa/xa_request.h"

struct node;
struct txn;

/* It leaves BRANCH_OUTCOME_OPEN only on certainty. */
enum branch_outcome {
    BRANCH_OUTCOME_OPEN,
    BRANCH_OUTCOME_COMMIT,
    BRANCH_OUTCOME_ROLL_BACK,
};

struct branch {
    txn_id txn;
    struct branch_id id;
    struct database *database;

    enum branch_outcome outcome;
    micros decided_at;
    uint64_t since;  /* errands up to this number began too early to say anything of it */
    uint64_t listed; /* the number of the last errand that answered, if it found it; or 0 */
    micros order_at; /* when this node next tries to finish it */
    micros pause;    /* before the try after that */
    bool reported;   /* as overdue */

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
    struct list awaited; /* in the order of their deadlines */

    uint64_t xa_workers; /* begun */
    bool busy;
    micros asked_at;
    micros due; /* for the next errand */
    micros pause;

    bool failing;
    struct error trouble; /* why it is failing, or a branch is overdue; or empty */
};

struct branches {
    struct database *databases; /* as in the settings */
    size_t database_count;
    struct map by_txn;
    uint64_t swept_epoch;
};

void branch_init_all(struct branches *branches, const struct settings *settings);

/* No transaction may hold one any more. */
void branch_free_all(struct branches *branches);

/* Ignores case. NULL if none has this name. */
struct database *branch_find_database(const struct node *node, struct slice name);

/* Each finds the entry or else makes it: with the id that ENLIST gives, or with another. */
struct branch *branch_get(struct node *node, struct database *database, txn_id txn);
struct branch *branch_get_as(struct node *node, struct database *database, txn_id txn,
                             const struct branch_id *id);

/* It must have no holder. */
void branch_free(struct branches *branches, struct branch *branch);

/* The entries of one transaction, and NULL after the last. */
struct branch *branch_first(const struct branches *branches, txn_id txn);
struct branch *branch_next(const struct branch *branch);

/* Fixes its fate. This node will carry that out after `delay`, unless another has by then. */
void branch_decide(struct node *node, struct branch *branch, enum branch_outcome outcome,
                   micros delay);

struct branch_census {
    const char *state; /* "up", "down", "silent" or "connecting" */
    size_t to_commit;
    size_t to_roll_back;
};

struct branch_census branch_census(const struct node *node, const struct database *database);

/* Appends INFO's "name:value\r\n" lines, a few for each database. */
void branch_describe_all(const struct node *node, struct buffer *info);
