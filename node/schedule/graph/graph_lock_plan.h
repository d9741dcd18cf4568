/* The locks that make a planned transaction legal in a graph keyspace.
 *
 * It adds S locks until every key but the topmost has a whole guard among them. Parents first is
 * then a legal order, and with no unlock before the last statement, rules 3 and 4 of pitfalls.h
 * hold too. The locks are in fact taken node by node, as the transaction migrates. That changes no
 * history: it uses none of them before it has all, so each is only taken earlier than in the legal
 * order.
 *
 * Some accesses have no such set of locks: keys with no common ancestor, keys of several keyspaces,
 * and RANGE, which would need the keys that are not there. Those lock the keyspace in S on all its
 * nodes. That waits for every transaction that walks the graph, and keeps new ones out, so each of
 * them is wholly before or wholly after its holder in the serial order. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"

/* The keyspace is locked instead if the guards would need more than LOCKS_PER_KEY for each key plus
 * SPARE_LOCKS, or if the added keys would exceed MAX_BYTES. */
#define GRAPH_LOCK_PLAN_LOCKS_PER_KEY 16
#define GRAPH_LOCK_PLAN_SPARE_LOCKS 4096
#define GRAPH_LOCK_PLAN_MAX_BYTES ((size_t)4 << 20)

/* Each takes a finished plan for the graph scheduler, and returns it with the locks added: the
 * second always locks the keyspaces. The result lives in `arena`, and points into the plan and the
 * settings. */
struct access_list graph_lock_plan(const struct settings *settings, struct access_list accesses,
                                   struct arena *arena);
struct access_list graph_lock_plan_lock_keyspace(const struct settings *settings,
                                                 struct access_list accesses, struct arena *arena);
