/* The text of a data directory's `identity` file: the format version, the node that the directory
 * belongs to, and the placement of keys under which its data was written. */
#pragma once

#include "common/config/settings.h"
#include "common/util/buffer.h"
#include "common/util/error.h"

#define IDENTITY_FILE_VERSION 1

/* Appends the text to `out`. */
void identity_file_write(const struct settings *settings, node_id self, struct buffer *out);

/* Whether `stored`, the identity file of the directory at `path`, matches this node and these
 * settings. If not, `error` says what differs and what to do. */
bool identity_file_check(struct slice stored, const char *path, const struct settings *settings,
                         node_id self, struct error *error);

/* Appends the node and the placement to `out`, as a phrase. False if the text is malformed. */
bool identity_file_describe(struct slice stored, const char *path, struct buffer *out,
                            struct error *error);
