/* Whether each backup shows whole transactions, with all that came before them. */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* A backup that was read to its end. */
struct taken_backup {
    micros sent_at;
    uint64_t called; /* a tick of the history */
    struct slice bytes;
};

/* What a backup holds of the history's keys. Absent ones are empty. */
struct backup_values {
    key_set present;
    struct slice of[MAX_KEYS];
};

/* The values live in the history's arena. False if the backup is malformed. */
bool backup_consistency_read(const struct client_history *history, struct slice bytes,
                             struct backup_values *values, struct error *error);

/* Call it after anomalies_check, which finds out which unsure transactions committed. */
bool backup_consistency_check(const struct client_history *history,
                              const struct taken_backup *taken, struct error *error);

/* Sets `error` to say which backup is wrong and why, and returns false. */
bool backup_consistency_fail(const struct taken_backup *taken, const struct error *cause,
                             struct error *error);
