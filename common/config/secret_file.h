/* Files that only their owner should read: keys and passwords. */
#pragma once

#include "common/util/error.h"

#define SECRET_FILE_RANDOM_BYTES 32

/* Writes one line of that many random bytes, in hexadecimal. The file has mode 0600 from its first
 * instant. Fails if `path` exists. */
bool secret_file_generate(const char *path, struct error *error);

/* False, with a warning in `error`, if every user of the machine may read the file. A group may,
 * since that is how a service is given a secret that root owns. */
bool secret_file_is_private(const char *path, struct error *error);
