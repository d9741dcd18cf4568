/* The contents of one of the `file` arbiter's files. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"
#include "common/util/error.h"

#define VIEW_FILE_VERSION 1

struct view_file {
    uint64_t replaces; /* the epoch before it; 0 for the first */
    uint64_t epoch;    /* higher */
    struct slice view;
};

void view_file_encode(const struct view_file *file, struct buffer *out);

/* The view points into `bytes`. The error says what is wrong with the file, without naming it. */
bool view_file_decode(struct view_file *file, struct slice bytes, struct error *error);
