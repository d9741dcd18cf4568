#include "common/protocol/features.h"

#include <assert.h>
#include <stdio.h>

static const char *const names[FEATURE_COUNT] = {
    [FEATURE_KILL_OK_RECORDS] = "kill-ok-records",
};

feature_set features_of_this_release(void)
{
    return features_of(FEATURE_COUNT) - 1;
}

struct features_name features_name_first(feature_set features)
{
    assert(features);
    int first = __builtin_ctzll(features);
    struct features_name name;
    if (first < FEATURE_COUNT)
        snprintf(name.text, sizeof name.text, "feature %d (%s)", first, names[first]);
    else
        snprintf(name.text, sizeof name.text, "feature %d", first);
    return name;
}

bool features_check(feature_set own, feature_set used, struct error *error)
{
    return !(used & ~own) ||
           error_set(error,
                     "the cluster uses %s, which this release of troth lacks. Upgrade this node",
                     features_name_first(used & ~own).text);
}
