/* Outside databases in troth's transactions. A transaction's work in one database is a *branch*,
 * which the client prepares there under the id that ENLIST gave it. Troth finishes it.
 *
 *   enlist.c          the owner's resource manager: a branch must be prepared before OK is sent
 *   branch_outcome.c  any node learns a branch's outcome, from a stable decision
 *   xa_resolver.c     any node carries that out in the database
 *
 * None of this state is logged: the Commit set names the branches to commit, and the databases list
 * the rest.
 *
 * A prepared branch without a decision is rolled back once its transaction has ended. That is safe
 * because of these invariants:
 *  1. A node acts only on branches that its own cluster began (common/protocol/issuers.h).
 *  2. A Commit entry stays until each of its branches has a verdict (xa_request.h). So a branch
 *     that a standby's promotion makes prepared again still has its decision.
 *  3. Nothing is concluded from what a standby says. */
#pragma once

#include "node/owner/owner.h"
#include "node/xa/branch.h"

struct xa {
    struct runtime *runtime;
    struct member *member;
    struct owner *owner;

    struct database *databases; /* as in the settings */
    size_t database_count;
    struct map by_txn;     /* the branches */
    uint64_t listed_epoch; /* the last in which it asked every database for a list */
};

/* Set the first three fields and zero the rest before this call. It subscribes to the member, and
 * becomes the owner's resource manager. */
void xa_init(struct xa *xa);

/* After owner_free. */
void xa_free(struct xa *xa);

/* Ignores case. NULL if none has this name. */
struct database *xa_find_database(const struct xa *xa, struct slice name);

/* Whether this cluster began the branch, as far as this node knows. */
bool xa_has_begun(const struct xa *xa, const struct branch_id *id);

struct database_status {
    const char *state; /* "up", "down", "silent" or "connecting" */
    size_t to_commit;
    size_t to_roll_back;
    uint64_t lost;
    const char *trouble; /* or empty. It lasts until the node's next event */
};

struct database_status xa_database_status(const struct xa *xa, const struct database *database);

/* Appends INFO's "name:value\r\n" lines, a few for each database. */
void xa_describe(const struct xa *xa, struct buffer *info);
