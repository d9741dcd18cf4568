/* A feature is a change of format that a node of an older release could not follow. Each node's
 * heartbeat says which features its release has, and the view says which are on.
 * docs/internals/formats.md has the rules. */
#pragma once

#include <stdint.h>

#include "common/util/error.h"

/* These numbers are sent and stored, so a new feature goes at the end. */
enum feature {
    FEATURE_KILL_OK_RECORDS, /* the log may hold RECORD_KILL and RECORD_OK */
    FEATURE_COUNT,
};

/* One bit for each. It may hold features of a later release. */
typedef uint64_t feature_set;

static inline feature_set features_of(enum feature feature)
{
    return (feature_set)1 << feature;
}

feature_set features_of_this_release(void);

struct features_name {
    char text[64];
};

/* Names the first of a set that is not empty: "feature 0 (kill-ok-records)", or only "feature 7" if
 * this release does not know it. */
struct features_name features_name_first(feature_set features);

/* Whether a release that has `own` can join a cluster that uses `used`. */
bool features_check(feature_set own, feature_set used, struct error *error);
