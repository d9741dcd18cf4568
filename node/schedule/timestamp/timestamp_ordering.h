/* Timestamp ordering, with one version or many: when an access may go ahead, must wait, or is too
 * late. docs/internals/schedulers.md gives the rules and the reasons.
 *
 * A write is asked for long before it is installed. In between it is an intent, and younger readers
 * wait for it. A transaction's timestamp is either fixed at BEGIN, or floats: it is then chosen
 * at the last statement, and until then its reads are intents too, for which younger writers wait.
 * One that floats reads the newest versions, and is never too late. */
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

    struct list tso_txns;
    struct list impatient;
    micros impatient_due;
};

/* One transaction, at one node. Set the first three fields and zero the rest. */
struct tso_txn {
    void *context;
    enum scheduler_kind scheduler; /* 2pl for a command on all keys */
    bool floats;

    struct timestamp timestamp; /* if it floats, that of its latest visit */
    struct list intents;        /* the oldest first */
    struct list_link in_tso_txns;
    struct list waiters;

    /* The request in hand. */
    struct intent *first_asked; /* NULL once it is granted */
    struct intent *blocked;
    struct list_link in_waiters;
    struct list_link in_impatient;
    micros gives_up_at;
};

/* Whether timestamps have a say in an access of a transaction under `scheduler`. */
bool timestamp_ordering_concerns(const struct settings *settings, enum scheduler_kind scheduler,
                                 const struct access *access);

/* Makes a request. For one that floats, `timestamp` must be after all that this node has seen. The
 * entrant becomes a victim if it is still waiting at `gives_up_at`. */
void timestamp_ordering_ask(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                            struct access_list accesses, uint64_t number,
                            struct timestamp timestamp, micros gives_up_at);

/* Whether the request is granted. If not, one of the hooks will follow, or already has. */
bool timestamp_ordering_try(struct timestamp_ordering *ordering, struct tso_txn *tso_txn);

/* Whether what was read through `read_view` stands. If not, the entrant has become a victim. */
bool timestamp_ordering_confirm(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                                const struct read_view *read_view);

bool timestamp_ordering_may_write(const struct timestamp_ordering *ordering,
                                  const struct tso_txn *tso_txn, struct slice stored_key);

/* Gives up the intents of the visits from `number` on. Read timestamps stay. */
void timestamp_ordering_roll_back(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                                  uint64_t number);

/* Gives it its final timestamp, just before its writes are installed, and ends its intents. */
void timestamp_ordering_last_statement(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                                       struct timestamp timestamp);

/* Returns the steady time at which it next has something to do. */
micros timestamp_ordering_tick(struct timestamp_ordering *ordering, micros now);
