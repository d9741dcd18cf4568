/* The locks that make a transaction that is known in advance legal in a graph keyspace.
 *
 * It adds S locks until every key but the topmost has a whole guard among them. Parents first is
 * then a legal order, and with no unlock before the last statement, rules 3 and 4 hold too. The
 * locks are in fact taken node by node, as the transaction migrates. That changes no history: it
 * uses none of them before it has all, so each is only taken earlier than in the legal order.
 *
 * Some accesses have no such closure: keys with no common ancestor, keys of several keyspaces, and
 * RANGE, which would need the keys that are not there. Those *sweep*: they lock the keyspace in S
 * on all its nodes. That waits for every transaction that walks the graph, and keeps new ones out,
 * so the sweep stands between those before it and those after it in the serial order. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"

/* A closure with more locks than this for each key, and GRAPH_LOCK_PLAN_SPARE_LOCKS, is given up
 * for a sweep. So is one whose added keys exceed GRAPH_LOCK_PLAN_MAX_BYTES. */
#define GRAPH_LOCK_PLAN_LOCKS_FOR_A_KEY 16
#define GRAPH_LOCK_PLAN_SPARE_LOCKS 4096
#define GRAPH_LOCK_PLAN_MAX_BYTES ((size_t)4 << 20)

/* Each takes a finished plan for the graph scheduler, and returns it with the locks added. The
 * result lives in `arena`, and points into the plan and the settings. */
struct access_list graph_lock_plan(const struct settings *settings, struct access_list accesses,
                                   struct arena *arena);
struct access_list graph_lock_plan_lock_keyspace(const struct settings *settings,
                                                 struct access_list accesses, struct arena *arena);
