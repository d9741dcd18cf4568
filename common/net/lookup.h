/* Looks up host names. The system's resolver may take many seconds, and cannot be interrupted. So
 * each name is looked up on a thread of its own, which no other name, and no exit, waits for. */
#pragma once

#include "common/config/address.h"
#include "common/util/clock.h"

#define LOOKUP_MAX_NUMBERS 8

/* A name's IP addresses, each with the name's port. IPv4 comes first. */
struct lookup_answer {
    struct address numbers[LOOKUP_MAX_NUMBERS];
    size_t count;
};

/* Blocks, unless the host is a number already. A failure leaves the answer empty. */
bool lookup_now(const struct address *name, struct lookup_answer *answer, struct error *error);

/* The repeated lookups of one name. */
struct lookup;

struct lookup_state {
    bool running;
    struct lookup_answer answer; /* of the last lookup that succeeded */
    struct error failure;        /* of the last that ended; empty if it succeeded */
};

/* `ended`, which may be NULL, is called on the lookup's thread, and must not call back here. */
struct lookup *lookup_create(const struct address *name, void (*ended)(void *context),
                             void *context);

/* Returns at once, even while a lookup runs. `ended` is not called afterwards. */
void lookup_destroy(struct lookup *lookup);

/* Starts a lookup, unless one is running. */
void lookup_start(struct lookup *lookup);

/* If there has never been an answer, this first waits up to `timeout` for a running lookup. */
struct lookup_state lookup_read(struct lookup *lookup, micros timeout);
