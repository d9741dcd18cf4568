/* Checks an interactive transaction in a graph keyspace against the rules of pitfalls.h. Its owner
 * does this before each visit, since only the owner sees the transaction's locks on all nodes. */
#pragma once

#include "common/protocol/access.h"
#include "node/runtime/runtime.h"
#include "node/schedule/graph/pitfalls.h"

/* A zeroed one is ready for use. */
struct graph_rules {
    struct pitfalls pitfalls;
    bool locks_keyspace; /* after RANGE. It then needs no guards: see graph_lock_plan.h */
};

/* A state that graph_rules_roll_back can return to. */
struct graph_rules_point {
    const struct keyspace *keyspace;
    bool locks_keyspace;
    size_t pitfalls;
};

/* Each records one command's locks, or its unlock, if the rules allow that. If not, nothing
 * changes, and `error` names the rule. */
bool graph_rules_lock(struct graph_rules *rules, const struct runtime *runtime,
                      struct access_list accesses, struct error *error);
bool graph_rules_unlock(struct graph_rules *rules, struct slice key, struct error *error);

/* Whether a deadlock may roll back only the transaction's latest commands. */
bool graph_rules_allow_partial_rollback(const struct graph_rules *rules);

struct graph_rules_point graph_rules_point(const struct graph_rules *rules);
void graph_rules_roll_back(struct graph_rules *rules, struct graph_rules_point point);

void graph_rules_free(struct graph_rules *rules);
