/* The text in which a data directory says whose it is, and how its keys were placed. */
#pragma once

#include "common/config/settings.h"
#include "common/util/buffer.h"
#include "common/util/error.h"

#define IDENTITY_FILE_VERSION 1

void identity_file_write(const struct settings *settings, node_id self, struct buffer *out);

/* Whether `stored`, the identity of the directory at `path`, fits this node and these settings. */
bool identity_file_check(struct slice stored, const char *path, const struct settings *settings,
                         node_id self, struct error *error);
