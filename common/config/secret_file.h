/* Files that only their owner should read: keys and passwords. */
#pragma once

#include "common/util/error.h"

#define SECRET_FILE_RANDOM_BYTES 32

/* Writes that many random bytes as one line of hexadecimal. The file is created with mode 0600.
 * Fails if `path` exists. */
bool secret_file_generate(const char *path, struct error *error);

/* False, with a warning in `error`, if every user of the machine may read the file. Read access for
 * a group is accepted, since that is the usual way to give a service a secret that root owns. */
bool secret_file_is_private(const char *path, struct error *error);
