/* Lock tables on a few nodes, and transactions T1, T2, ... that a test drives by hand.
 * T1 is the oldest. A key lives on whichever node the test asks for it. */
#pragma once

#include "node/schedule/locking/two_phase_locking.h"

enum {
    RIG_NODES = 3,
    RIG_TXNS = 5000,
};

struct rig_txn {
    /* A test may set these before the first request. */
    bool planned;
    uint64_t age; /* 0 for its number */
    uint64_t cost;

    /* And these before any. */
    bool revocable;
    uint64_t rollback_limit;

    bool waiting;
    bool must_roll_back; /* its visits from `back_to` on */
    uint64_t back_to;
    char why[2048]; /* empty unless it is a victim */

    struct locking_txn *locking_txns[RIG_NODES];
    struct access access;
    uint64_t visits;
};

extern struct settings rig_settings;
extern struct two_phase_locking *rig_nodes[RIG_NODES];
extern struct rig_txn rig_txns[RIG_TXNS + 1];
extern size_t rig_victims;
extern size_t rig_detect_requests;

/* Stopping ends every transaction, and leaves the rig ready to start again. */
void rig_start(enum deadlock_policy policy);
void rig_stop(void);

/* The accesses are all on one node, and must last while the transaction waits. */
enum grant rig_ask(unsigned txn, struct access_list accesses, enum wait_policy wait_policy);
enum grant rig_ask_one(unsigned txn, struct access access, enum wait_policy wait_policy);

/* Each is true if it is granted at once. All but the first are on the first node. */
bool rig_lock_on(unsigned txn, node_id node, const char *name, enum lock_mode mode);
bool rig_lock(unsigned txn, const char *name, enum lock_mode mode);
bool rig_read(unsigned txn, const char *stored_key);
bool rig_write(unsigned txn, const char *stored_key);
bool rig_access(unsigned txn, enum access_kind kind, const char *text);

void rig_end(unsigned txn);

/* Does on every node what the `partial_rollback` hook has asked for. */
void rig_roll_back_partly(unsigned txn);

/* The waits of all nodes, in `arena`. */
struct waits rig_list_waits(struct arena *arena);

/* Resolves the joined waits, as the coordinator would. Returns the number of resolutions. */
size_t rig_detect(void);

/* These last until the next call. A key's holder list and queue: "1:IS>S 2:IX | 3:S". */
const char *rig_show_key(node_id node, const char *key);

/* A transaction's locks on the first node, in order: "node IX, prefix a: IX, key a:1 X". */
const char *rig_show_txn(unsigned txn);
