/* Keeps the files of a damaged data directory in a folder inside it, so that the node can start
 * empty and rebuild from the other copies.
 *
 * There is at most one such folder. It is replaced only if the node has been rebuilt since, and
 * not lately. So the last files of a range are never deleted, and a disk that damages everything
 * stops the node instead of making it rebuild again and again.
 *
 * `disk` is the data directory, which the caller has locked. */
#pragma once

#include "common/log/disk.h"
#include "common/util/error.h"

#define SET_ASIDE_FOLDER "damaged"

/* The parts of a data directory. */
#define IDENTITY "identity"
#define LOG "log"
#define STORE "base"

/* Moves the parts into the folder. `cause` is saved beside them. */
bool set_aside_parts(struct disk *disk, const char *cause, struct error *error);

/* Completes a move that a crash has interrupted, if there is one. */
bool set_aside_resume(struct disk *disk, struct error *error);

/* Whether there is a folder, and the node has not been in sync since it was made. */
bool set_aside_awaits_rebuild(struct disk *disk);

/* Does not flush: if the note is lost, the next start makes it again. */
void set_aside_note_rebuilt(struct disk *disk);
