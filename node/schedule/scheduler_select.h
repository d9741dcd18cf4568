/* Which scheduler orders a transaction: that of its first key. Its other keys must have the same.
 *
 * The owner selects it, and each visit carries it in its options. A node has one lock table,
 * which every visit passes through, so the deadlock detector sees each wait for a lock. What a
 * visit locks there depends on the keyspaces of its keys:
 *
 *   2pl                      the granules of granules.h
 *   graph                    IX on the node and on the keyspace, and S or X on the key
 *   timestamp, multiversion  nothing: the visit then goes through timestamp_ordering.h
 *
 * A ONCE token belongs to no scheduler, and is locked in X under all of them.
 *
 * KEYS, SCAN, DBSIZE and FLUSHALL belong to 2pl, yet see the keys of every keyspace. SCAN promises
 * no isolation. The others hold S or X on every node at once, so they run while no graph
 * transaction is between its first access and its last statement. They also take a timestamp, which
 * orders them among the transactions of `timestamp` and `multiversion`. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"
#include "common/util/error.h"

/* Starts zeroed, which stands for 2pl until an access needs some scheduler. */
struct scheduler_selection {
    bool is_selected;
    enum scheduler_kind scheduler;
};

/* Updates `selection` for more of a transaction's accesses. If they would mix schedulers,
 * `selection` stays as it was, and `error` names the rule. */
bool scheduler_select_extend(struct scheduler_selection *selection, const struct settings *settings,
                             struct access_list accesses, struct error *error);
