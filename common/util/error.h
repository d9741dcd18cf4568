/* The reason for a failure, in words for an operator. It holds its own text, and needs no
 * freeing. */
#pragma once

#include <stdbool.h>

struct error {
    char text[640];
};

/* Fills in `error` and returns false, so that a caller can `return error_set(...)`. */
__attribute__((format(printf, 2, 3))) bool error_set(struct error *error, const char *format, ...);
