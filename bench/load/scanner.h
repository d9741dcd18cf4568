/* Checks a reply against the form that it should have, without building anything. */
#pragma once

#include "common/util/slice.h"

enum scanner_match {
    SCANNER_NONE,
    SCANNER_SO_FAR, /* more text could complete it */
    SCANNER_WHOLE,
};

/* In `pattern`, # stands for one or more digits, and ~ for one or more bytes before a CR. Neither
 * may come last. */
enum scanner_match scanner_match(const char *pattern, struct slice text);
