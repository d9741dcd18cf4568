/* Outside databases in troth's transactions. A transaction's work in one database is a *branch*,
 * which the client prepares there under the id that ENLIST gave it. Troth finishes it.
 *
 *   enlist.c          the owner's resource manager: a branch must be prepared before OK is sent
 *   branch_outcome.c  any node learns a branch's outcome, from a stable decision
 *   xa_resolver.c     any node carries that out in the database
 *
 * None of this state is logged: the Commit set names the branches to commit, and the databases list
 * the rest. */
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

struct database_status {
    const char *state; /* "up", "down", "silent" or "connecting" */
    size_t to_commit;
    size_t to_roll_back;
};

struct database_status xa_database_status(const struct xa *xa, const struct database *database);

/* Appends INFO's "name:value\r\n" lines, a few for each database. */
void xa_describe(const struct xa *xa, struct buffer *info);
