/* A run of bytes that someone else owns. It may hold NUL, and `data` may be NULL when empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

struct slice {
    const char *data;
    size_t size;
};

#define SLICE(literal) ((struct slice){"" literal, sizeof(literal) - 1})

static inline struct slice slice_of(const char *text)
{
    return (struct slice){text, strlen(text)};
}

/* What follows the first `count` bytes, which must exist. */
static inline struct slice slice_skip(struct slice slice, size_t count)
{
    return count ? (struct slice){slice.data + count, slice.size - count} : slice;
}

static inline bool slice_starts_with(struct slice slice, struct slice prefix)
{
    return slice.size >= prefix.size &&
           (prefix.size == 0 || memcmp(slice.data, prefix.data, prefix.size) == 0);
}

static inline bool slice_equal(struct slice a, struct slice b)
{
    return a.size == b.size && slice_starts_with(a, b);
}

/* Copies the bytes to `target`, and returns the copy. */
static inline struct slice slice_copy_to(struct slice slice, char *target)
{
    if (slice.size)
        memcpy(target, slice.data, slice.size);
    return (struct slice){target, slice.size};
}

/* Whether `part` occurs in it. Nothing occurs in an empty slice. */
bool slice_contains(struct slice slice, struct slice part);

/* Key order: by unsigned bytes, a prefix first. Negative, zero or positive, as memcmp. */
int slice_compare(struct slice a, struct slice b);

struct slice_text {
    char text[96];
};

/* The bytes in double quotes, escaped and cut short, safe for an error reply or a log line. */
struct slice_text slice_quote(struct slice slice);
