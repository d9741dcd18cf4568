/* With NEWER_FEATURE=1 in its environment, a node that links this also has feature 40. */
#include <stdlib.h>
#include <string.h>

#include "common/protocol/features.h"

feature_set real_features(void) __asm__("__real_features_of_this_release");
feature_set newer_features(void) __asm__("__wrap_features_of_this_release");

feature_set newer_features(void)
{
    const char *wanted = getenv("NEWER_FEATURE");
    return real_features() | (wanted && strcmp(wanted, "1") == 0 ? (feature_set)1 << 40 : 0);
}
