/* Timestamp ordering, with one version or many: when an access may go ahead, must wait, or is too
 * late. docs/internals/schedulers.md gives the rules and the reasons.
 *
 * A write is asked for long before it is installed. In between it is an intent, and younger readers
 * wait for it. A transaction's timestamp is either fixed at BEGIN, or floats: it is then chosen
 * at the last statement, and until then its reads are intents too, for which younger writers wait.
 * A transaction that floats reads the newest versions, and is never too late. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/observer.h"
#include "node/schedule/grant.h"
#include "node/store/read_view.h"

/* Set the first four fields and zero the rest. */
struct timestamp_ordering {
    struct version_chains *version_chains;
    const struct settings *settings;
    const struct observer *observer;
    struct scheduler_hooks hooks; /* here `granted` means only that it should ask again */

    struct list txns;          /* those that have made a request, until they have no intents */
    struct list timed_waiters; /* those that wait, and have a deadline */
    micros next_deadline;      /* none of theirs is earlier */
};

/* One transaction, at one node. Set the first three fields and zero the rest. */
struct tso_txn {
    void *context;
    enum scheduler_kind scheduler; /* 2pl for a command on all keys */
    bool floats;

    struct timestamp timestamp; /* if it floats, that of its latest visit */
    struct list intents;        /* the oldest first */
    struct list_link in_txns;
    struct list waiters; /* the transactions that wait for it */

    /* The current request: the intents from `first_pending` on. */
    struct intent *first_pending; /* NULL once it is granted */
    struct intent *blocked;       /* the one that had to wait last */
    struct list_link in_waiters;
    struct list_link in_timed_waiters;
    micros deadline;
};

/* Whether timestamps order this access of a transaction under `scheduler`. */
bool timestamp_ordering_concerns(const struct settings *settings, enum scheduler_kind scheduler,
                                 const struct access *access);

/* Makes the request of visit `number`; the previous one must have been granted or rolled back. If
 * the transaction floats, `timestamp` must be later than any that this node has seen. The
 * transaction becomes a victim if it is still waiting at `deadline`. */
void timestamp_ordering_ask(struct timestamp_ordering *ordering, struct tso_txn *txn,
                            struct access_list accesses, uint64_t number,
                            struct timestamp timestamp, micros deadline);

/* Whether the request is granted. If not, one of the hooks will follow, or already has. */
bool timestamp_ordering_try(struct timestamp_ordering *ordering, struct tso_txn *txn);

/* Whether the reads through `read_view` were in time. If not, the transaction is now a victim. */
bool timestamp_ordering_confirm(struct timestamp_ordering *ordering, struct tso_txn *txn,
                                const struct read_view *read_view);

/* Whether the transaction has an intent to write the key. */
bool timestamp_ordering_may_write(const struct timestamp_ordering *ordering,
                                  const struct tso_txn *txn, struct slice stored_key);

/* Gives up the intents of the visits from `number` on. Read timestamps stay. */
void timestamp_ordering_roll_back(struct timestamp_ordering *ordering, struct tso_txn *txn,
                                  uint64_t number);

/* Gives it its final timestamp, just before its writes are installed, and ends its intents. */
void timestamp_ordering_last_statement(struct timestamp_ordering *ordering, struct tso_txn *txn,
                                       struct timestamp timestamp);

/* Returns the steady time at which it next has something to do. */
micros timestamp_ordering_tick(struct timestamp_ordering *ordering, micros now);
