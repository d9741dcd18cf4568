/* The files of page/, which embed.py builds into the program. */
#pragma once

#include "common/util/slice.h"

struct page_file {
    const char *path; /* as in a URL; index.html is "/" */
    const char *type;
    struct slice bytes;
};

/* Ends with an entry whose `path` is NULL. */
extern const struct page_file page_files[];
