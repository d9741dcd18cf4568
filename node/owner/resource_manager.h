/* How something other than a node takes part in a transaction's commit, as an outside database
 * does. To the owner it is a *resource*: it must be prepared before OK is sent, and the decision
 * carries its name. The folder that manages resources sets these functions when the node is built.
 *
 * The manager keeps one link in the transaction's list `resources` for each. It answers through
 * ok_note_resource_prepared, txn_succeed and txn_fail, but never from inside these calls. */
#pragma once

#include "common/util/buffer.h"

struct txn;

struct resource_manager {
    void *context;

    /* Adds `resource` to a transaction, which has its id by now. Returns the client's reply. */
    struct slice (*join)(void *context, struct txn *txn, void *resource);

    /* At the last statement: asks each resource whether it is prepared. */
    void (*prepare)(void *context, struct txn *txn);

    /* All are prepared. Appends to `list` what the decision is to say of them. */
    void (*describe)(void *context, const struct txn *txn, struct buffer *list);

    /* The commit is stable. The manager calls txn_succeed once the client should hear of it. */
    void (*committed)(void *context, struct txn *txn);

    /* The transaction lets go of its resources. Unless it `may_commit`, they are rolled back. */
    void (*release)(void *context, struct txn *txn, bool may_commit);
};
