/* One node's side of a restore (docs/internals/protocol.md).
 *
 * A restore is a series of ordinary transactions. The first stores a flag on every node, and the
 * last deletes it. While a node has the flag it serves no other transaction and its sinks wait, so
 * a restore that is cut off leaves a cluster that refuses clients with that reason, even after a
 * restart.
 *
 * In SPACE_RESTORE the flag has the empty name, and the id of its restore as its value. Any other
 * name is a sink's, and committing it sets that sink's position. */
#pragma once

#include "common/backup/item.h"
#include "common/protocol/access.h"

struct backups;

#define RESTORE_FLAG ((struct slice){(const char[]){SPACE_RESTORE}, 1})

#define RESTORE_REFUSAL "a restore has begun and not ended; if it was cut off, run it again"

/* Reads the flag from the checkpoint store, and subscribes to the participant. */
void restore_participant_init(struct backups *backups);

/* The value of a write that moves a sink. It must commit just before the `total` entries that are
 * restored to `stream`. */
void restore_participant_encode_sink(const struct item_sink *sink, struct slice stream,
                                     uint64_t total, struct buffer *value);
