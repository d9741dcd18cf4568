/* Checks the streams of a backup against what their sinks were given in the end, and then what the
 * sinks post once it is restored: just the entries that they owed, under the same keys. */
#pragma once

#include "common/config/settings.h"
#include "sim/check/cuts.h"
#include "sim/check/deliveries.h"

/* Places among all the entries that a stream has ever had. */
struct debt {
    bool known; /* a backup says nothing of a stream that is gone and was delivered */
    size_t first;
    size_t next; /* to be posted */
    size_t end;
};

struct arrears {
    const struct deliveries *deliveries;
    struct debt of[MOST_SINKS];
    bool may_start_over; /* the backup has no keys, so a second restore can follow the first */
};

/* The sinks have had all their entries, and `cut` has passed cuts_check. */
bool arrears_read(struct arrears *arrears, const struct deliveries *deliveries,
                  const struct settings *settings, const struct cut *cut, struct error *error);

bool arrears_add_post(struct arrears *arrears, const struct post *post, struct error *error);
bool arrears_are_paid(const struct arrears *arrears);
