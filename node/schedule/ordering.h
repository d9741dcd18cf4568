/* Timestamp ordering, with one version or many: when an access may go ahead, must wait, or is too
 * late. docs/timestamps.md gives the rules and the reasons.
 *
 * A write is asked for long before it is installed. In between it is an intent, and younger readers
 * wait for it. A transaction's timestamp is either fixed at BEGIN, or floats: it is then chosen
 * at the last statement, and until then its reads are intents too, for which younger writers wait.
 * One that floats reads the newest versions, and is never too late. */
#pragma once

#include "node/schedule/scheduler.h"
#include "node/store/past.h"

/* Set the first four fields and zero the rest. */
struct ordering {
    struct timelines *timelines;
    const struct settings *settings;
    const struct observer *observer;
    struct scheduler_hooks hooks; /* here `granted` means only that it should ask again */

    struct list entrants;
    struct list impatient;
    micros impatient_due;
};

/* One transaction, at one node. Set the first three fields and zero the rest. */
struct entrant {
    void *context;
    enum scheduler_kind scheduler; /* 2pl for a command on all keys */
    bool floats;

    struct stamp stamp;  /* if it floats, that of its latest visit */
    struct list intents; /* the oldest first */
    struct list_link in_entrants;
    struct list waiters;

    /* The request in hand. */
    struct intent *first_asked; /* NULL once it is granted */
    struct intent *blocked;
    struct list_link in_waiters;
    struct list_link in_impatient;
    micros gives_up_at;
};

/* Whether timestamps have a say in an access of a transaction under `scheduler`. */
bool ordering_concerns(const struct settings *settings, enum scheduler_kind scheduler,
                       const struct access *access);

/* Makes a request. For one that floats, `stamp` must be after all that this node has seen. The
 * entrant becomes a victim if it is still waiting at `gives_up_at`. */
void ordering_ask(struct ordering *ordering, struct entrant *entrant, struct access_list accesses,
                  uint64_t number, struct stamp stamp, micros gives_up_at);

/* Whether the request is granted. If not, one of the hooks will follow, or already has. */
bool ordering_try(struct ordering *ordering, struct entrant *entrant);

/* Whether what was read through `past` stands. If not, the entrant has become a victim. */
bool ordering_confirm(struct ordering *ordering, struct entrant *entrant, const struct past *past);

bool ordering_may_write(const struct ordering *ordering, const struct entrant *entrant,
                        struct slice stored_key);

/* Gives up the intents of the visits from `number` on. Read timestamps stay. */
void ordering_roll_back(struct ordering *ordering, struct entrant *entrant, uint64_t number);

/* Gives it its final timestamp, just before its writes are installed, and ends its intents. */
void ordering_last_statement(struct ordering *ordering, struct entrant *entrant,
                             struct stamp stamp);

/* Returns the steady time at which it next has something to do. */
micros ordering_tick(struct ordering *ordering, micros now);
