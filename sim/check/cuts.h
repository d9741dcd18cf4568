/* Whether each backup shows whole transactions, with all that came before them. */
#pragma once

#include "common/util/error.h"
#include "sim/check/transcript.h"

/* A backup that was read to its end. */
struct cut {
    micros sent_at;
    uint64_t called; /* a tick of the transcript */
    struct slice bytes;
};

/* What a backup holds of the transcript's keys. Absent ones are empty. */
struct cut_values {
    key_set present;
    struct slice of[MOST_KEYS];
};

/* The values live in the transcript's arena. False if the backup is malformed. */
bool cuts_read(const struct transcript *transcript, struct slice bytes, struct cut_values *values,
               struct error *error);

/* For after evidence_check, which settles the endings that can be known. */
bool cuts_check(const struct transcript *transcript, const struct cut *cut, struct error *error);

/* Words the failure of a backup, and returns false. */
bool cuts_blame(const struct cut *cut, const struct error *flaw, struct error *error);
