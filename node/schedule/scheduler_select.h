/* Which scheduler orders a transaction: that of its first key. No two order the same one.
 *
 * The owner makes the choice, and each visit carries it in its options. A node has one lock table,
 * which every visit passes through, so the deadlock detector sees each wait for a lock. What a
 * visit locks there depends on the keyspaces of its keys:
 *
 *   2pl                      the granules of granules.h
 *   graph                    IX on the node and on the keyspace, and S or X on the key
 *   timestamp, multiversion  nothing: the visit then goes through ordering.h
 *
 * A ONCE token belongs to no scheduler, and is locked in X under all of them.
 *
 * KEYS, SCAN, DBSIZE and FLUSHALL belong to 2pl, yet see the keys of every keyspace. But for SCAN,
 * which promises nothing, they hold S or X on every node at once, and so run at a moment when no
 * graph transaction is between its first access and its last statement. Among the transactions of
 * the other two schedulers they take a timestamp. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"
#include "common/util/error.h"

/* A zeroed one has not been made, and stands for 2pl until it is. */
struct choice {
    bool made;
    enum scheduler_kind scheduler;
};

/* Takes in more of a transaction's accesses. If they would mix schedulers, `choice` stays as it
 * was, and `error` names the rule. */
bool scheduler_select_extend(struct choice *choice, const struct settings *settings,
                             struct access_list accesses, struct error *error);
