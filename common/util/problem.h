/* Why something from outside failed, in words for an operator. */
#pragma once

#include <stdbool.h>

struct problem {
    char text[640];
};

/* Fills in `problem` and returns false, so that a caller can `return problem_set(...)`. */
__attribute__((format(printf, 2, 3))) bool problem_set(struct problem *problem, const char *format,
                                                       ...);
