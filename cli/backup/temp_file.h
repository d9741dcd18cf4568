/* A private file that gets its name only when it is whole and on the disk. A process has one at a
 * time, since SIGINT, SIGTERM and SIGHUP remove it. */
#pragma once

#include <stdio.h>

#include "common/util/buffer.h"
#include "common/util/error.h"

struct temp_file {
    FILE *file;
    const char *path;
    bool replaces;
    struct buffer temporary;
};

/* Fails if `path` exists, unless `replaces` is set and it is a plain file. After success, call one
 * of the next two. */
bool temp_file_open(struct temp_file *temp, const char *path, bool replaces, struct error *error);

bool temp_file_commit(struct temp_file *temp, struct error *error);
void temp_file_discard(struct temp_file *temp);
