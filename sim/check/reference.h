/* A database that runs one transaction at a time: what the cluster must look like from outside. */
#pragma once

#include "sim/check/client_history.h"

/* Zeroed, it is empty. A copy of the struct is a copy of the database. */
struct reference {
    key_set present;
    struct slice values[MAX_KEYS];
    uint64_t hashes[MAX_KEYS];
};

/* Runs the transaction, and says whether it ends as the client saw it end, with the answers that
 * the client got. An unsure one must commit. If so, the database now holds its writes; if not,
 * it is unchanged, and `*culprit` is the step at fault, or NULL if the ending is.
 * New values live in `scratch`. */
bool reference_run(struct reference *database, const struct client_history *history,
                   const struct transaction *transaction, struct arena *scratch,
                   const struct client_step **failed_step);

uint64_t reference_hash(const struct reference *database);
