/* Whether each backup shows whole transactions, with all that came before them. */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* A backup that was read to its end. */
struct taken_backup {
    micros sent_at;
    uint64_t called; /* a tick of the transcript */
    struct slice bytes;
};

/* What a backup holds of the transcript's keys. Absent ones are empty. */
struct backup_values {
    key_set present;
    struct slice of[MOST_KEYS];
};

/* The values live in the transcript's arena. False if the backup is malformed. */
bool backup_consistency_read(const struct client_history *history, struct slice bytes,
                             struct backup_values *values, struct error *error);

/* For after anomalies_check, which settles the endings that can be known. */
bool backup_consistency_check(const struct client_history *history, const struct taken_backup *cut,
                              struct error *error);

/* Words the failure of a backup, and returns false. */
bool backup_consistency_fail(const struct taken_backup *cut, const struct error *flaw,
                             struct error *error);
