/* The `file` arbiter: a folder that every node can reach, with one file for each epoch.
 * It takes no lock, so a paused process holds nobody up. */
#pragma once

#include "common/arbiter/arbiter.h"

/* Touches nothing until the first call, which makes the folder if only its parent exists.
 * Copies `path`. The arbiter's `close` frees it. */
struct arbiter *file_arbiter_open(const char *path);
