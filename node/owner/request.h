/* What the folders above may ask of the owner, and the answers. The owner sends each request on to
 * the participants. After the last statement, ok.h takes over. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/message.h"

struct owner;
struct txn;

struct txn_answer {
    bool failed;
    enum cause cause; /* if failed */
    struct slice why; /* if failed: one printable line, without the cause's word */

    struct slice reply;          /* to request_run and request_join */
    struct access_list accesses; /* to request_visit: with their answers */

    /* In place of those answers: its wait policy or a deadlock has stopped the visit, which has
     * left no lock. */
    bool refused;
    struct partial_rollback partial_rollback;

    uint64_t written_at; /* after a commit: for a later request_set_read_only, unless it is 0 */
};

/* Gets the one answer to each request, perhaps before the request returns. It must not call the
 * owner, and must copy what it keeps. A failure ends the transaction, and nothing more may be
 * requested. An interactive transaction can also fail between its requests. */
typedef void txn_listener(void *context, const struct txn_answer *answer);

/* Runs a planned transaction: one of the nodes of `accesses` passes them and `program` to
 * program_run. Neither may be empty; both are copied. After a deadlock, or the rollback of an
 * ancestor, it runs again, so it never fails with CAUSE_RETRY. */
struct txn *request_run(struct owner *owner, struct slice program, struct access_list accesses,
                        enum scheduler_kind scheduler, txn_listener *listener, void *context);

/* Opens an interactive transaction; there is no answer. `age` is 0, or that of an earlier try. */
struct txn *request_begin(struct owner *owner, uint64_t age, txn_listener *listener, void *context);

/* These two come before its first request, and have no answer. If it gets a snapshot, that will
 * have what was written at `must_see`. `restarts` is how often in a row it has been told RETRY. */
void request_set_read_only(struct txn *txn, uint64_t must_see);
void request_set_restarts(struct txn *txn, uint64_t restarts);

/* Leaves it out of the statistics, because no client has asked for it. */
void request_set_uncounted(struct txn *txn);

uint64_t request_age(const struct txn *txn);

struct visit_request {
    struct access_list accesses; /* not empty */
    struct visit_options options;
    struct write_set writes; /* for nodes that `accesses` name, to be installed ahead of them */
};

/* Locks and reads. What it reads may yet be rolled back. The request is copied. */
void request_visit(struct txn *txn, struct visit_request request);

/* Passes `resource` to the resource manager, once the transaction is admitted. */
void request_join(struct txn *txn, void *resource);

/* The last statement. Success means that `writes`, and those of earlier visits, are durable, and
 * that all the transaction read is committed. So are its resources, or they will be. */
void request_commit(struct txn *txn, struct write_set writes);

/* The same, but it writes nothing after all, and its resources are rolled back. Success then only
 * confirms what it has read. */
void request_confirm(struct txn *txn);

/* Gives up the handle, as the caller must for every transaction, ended or not. An interactive one
 * that has not reached its last statement is rolled back; any other goes on with no listener. */
void request_release(struct txn *txn);

/* A *marker* is a transaction with no accesses, which only gets a place in the coordinator's order.
 * The first gives it its id at once, and the second sends its OK. It has no answer: the member's
 * subscribers hear its decision. */
struct txn *request_begin_marker(struct owner *owner, txn_id *id);
void request_commit_marker(struct txn *txn);

/* The rest is for the node. */

void request_receive_result(struct owner *owner, node_id from, const struct visit_result *result);
void request_receive_failed(struct owner *owner, const struct failed *failed);

/* Tries again to admit the requests that had to wait, and the reruns. */
void request_retry_parked(struct owner *owner);
