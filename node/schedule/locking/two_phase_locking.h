/* Two-phase locking: granules.h says what to lock, lock_table.h who gets it, and the configured
 * policy what becomes of deadlocks. node/schedule/scheduler.h gives the contract of each function
 * that it passes on under the same name. */
#pragma once

#include "common/config/settings.h"
#include "common/deadlock/waits.h"
#include "common/protocol/access.h"
#include "common/protocol/observer.h"
#include "common/util/hash.h"
#include "node/schedule/grant.h"

struct two_phase_locking;
struct locking_txn;

struct locking_options {
    const struct settings *settings; /* these three outlive the lock table */
    const struct hash_key *hash_key;
    const struct observer *observer;
    struct scheduler_hooks hooks;
    struct deadlock_hook deadlock_hook;
    node_id self;
};

struct locking_txn_options {
    txn_id txn;
    uint64_t age;
    bool planned;
    bool may_defer;
    void *context; /* for the hooks */
};

struct two_phase_locking *two_phase_locking_create(const struct locking_options *options);

/* Every transaction must have ended. */
void two_phase_locking_destroy(struct two_phase_locking *self);

/* The result lasts until two_phase_locking_end. */
struct locking_txn *two_phase_locking_begin(const struct locking_txn_options *options);

enum grant two_phase_locking_lock(struct two_phase_locking *self, struct locking_txn *txn,
                                  struct access_list accesses, struct visit_options options);
bool two_phase_locking_has_deferred(const struct locking_txn *txn);
bool two_phase_locking_holds(struct two_phase_locking *self, const struct locking_txn *txn,
                             struct slice name);
void two_phase_locking_unlock(struct two_phase_locking *self, struct locking_txn *txn,
                              struct slice name);
void two_phase_locking_roll_back(struct two_phase_locking *self, struct locking_txn *txn,
                                 uint64_t number);
void two_phase_locking_release_all(struct two_phase_locking *self, struct locking_txn *txn);
void two_phase_locking_end(struct two_phase_locking *self, struct locking_txn *txn);

micros two_phase_locking_tick(struct two_phase_locking *self, micros now);

struct waits two_phase_locking_list(struct two_phase_locking *self, struct arena *arena);
struct waits two_phase_locking_list_waits(struct two_phase_locking *self, uint64_t *clock,
                                          struct arena *arena);
size_t two_phase_locking_detect(struct two_phase_locking *self);
size_t two_phase_locking_resolve(struct two_phase_locking *self,
                                 struct resolution_list resolutions);
