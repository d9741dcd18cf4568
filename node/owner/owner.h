/* The owner's role: seeing a client's transaction through to its end. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/message.h"

struct database;
struct node;
struct txn;

struct txn_answer {
    bool failed;
    enum cause cause;         /* if failed */
    struct slice why;         /* if failed: one printable line, without the cause's word */
    struct slice reply;       /* after owner_run; or the id, after owner_enlist */
    struct access_list found; /* after owner_visit */
    bool refused;             /* instead: its manner forbade it, and it has left no lock */
    struct partial_rollback partial_rollback; /* if refused: or else a deadlock did */
    uint64_t written_at; /* after a success: for owner_read_only, unless it is 0 */
};

/* Gets the one answer to each request below, perhaps before the request returns. It must not call
 * the owner, and must copy what it keeps. A failure ends the transaction; between the requests of
 * an interactive one it can come unasked. After a failure nothing more may be requested. */
typedef void txn_listener(void *context, const struct txn_answer *answer);

/* Runs a transaction that is known in advance, again and again if it falls to a cascade or a
 * deadlock, so that it never fails with CAUSE_RETRY. One of the nodes of `accesses` passes them and
 * `program` to program_run. Neither may be empty; both are copied. */
struct txn *owner_run(struct node *node, struct slice program, struct access_list accesses,
                      enum scheduler_kind scheduler, txn_listener *listener, void *context);

/* Opens an interactive transaction; there is no answer. `age` is 0, or that of an earlier try. */
struct txn *owner_begin(struct node *node, uint64_t age, txn_listener *listener, void *context);

/* Before its first request. If it gets a snapshot, that will have what was written at `must_see`.
 */
void owner_read_only(struct txn *txn, uint64_t must_see);

/* Before its first request: how often in a row it has been told RETRY. */
void owner_note_restarts(struct txn *txn, uint64_t restarts);

uint64_t owner_age(const struct txn *txn);

struct visit_request {
    struct access_list accesses; /* not empty */
    struct visit_options terms;
    struct write_set writes; /* for nodes that `accesses` name, to be installed ahead of them */
};

/* Locks and reads. What it finds is provisional. The request is copied. */
void owner_visit(struct node *node, struct txn *txn, struct visit_request request);

/* Gives the transaction a branch in a database of the settings, unless it has one there. */
void owner_enlist(struct node *node, struct txn *txn, struct database *database);

/* The last statement. Success means that `writes`, and those of earlier visits, are durable, and
 * that all the transaction read is committed. So are its branches, or they will be. */
void owner_commit(struct node *node, struct txn *txn, struct write_set writes);

/* The same, but it writes nothing after all, here or in a branch. It thus makes a provisional
 * answer final. */
void owner_confirm(struct node *node, struct txn *txn);

/* Gives up the handle, as the caller must for every transaction, ended or not. An interactive one
 * that has not reached its last statement is rolled back; any other goes on unheard. */
void owner_release(struct node *node, struct txn *txn);
