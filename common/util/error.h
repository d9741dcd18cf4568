/* The reason for a failure, in words for an operator. It holds its own text, and needs no
 * freeing. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct error {
    char text[640];

    /* 0 unless a data directory is damaged. Then this much of `text` says how, and the rest is
     * advice for a cluster that has no other copy. */
    size_t damage_size;
};

/* Fills in `error` and returns false, so that a caller can `return error_set(...)`. */
__attribute__((format(printf, 2, 3))) bool error_set(struct error *error, const char *format, ...);

/* Marks the failure in `error` as damage, and appends `advice`. Returns false. */
bool error_mark_damage(struct error *error, const char *advice);
