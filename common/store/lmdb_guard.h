/* Turns a crash that the store's file causes into an error that names the file, and exit status 1.
 *
 * A sector that the disk cannot read raises SIGBUS in whatever code touches its page in a mapping.
 * And a page can go bad between its check and LMDB's use of it. A process has one guard. */
#pragma once

#include <lmdb.h>

#include "common/util/error.h"
#include "common/util/slice.h"

/* Prints `error`, and ends the process with status 1. */
_Noreturn void lmdb_guard_exit(struct error *error);

/* `handler` runs first, and need not return. It must be safe in a signal handler, on any thread. */
void lmdb_guard_before_exit(void (*handler)(const struct error *error));

/* From now on the guard covers the store in `folder`, and a SIGBUS within `map`. No other thread
 * may be using a store. */
void lmdb_guard_watch(const char *folder, struct slice map);

/* Covers LMDB's own assertions. */
void lmdb_guard_watch_assertions(MDB_env *env);

/* While this is on, the guard covers any SIGSEGV or SIGBUS of the calling thread. */
void lmdb_guard_set_writing(bool writing);
