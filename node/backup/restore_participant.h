/* One node's side of a restore (docs/internals/protocol.md).
 *
 * A restore is a series of ordinary transactions. The first stores a flag in every range
 * (node/store/restore_flag.h), and the last deletes it. While a range has the flag it serves no
 * other transaction and its sinks wait, so a restore that is cut off leaves a cluster that refuses
 * clients with that reason, even after a restart or a failover. */
#pragma once

#include "common/protocol/ids.h"

struct backups;

#define RESTORE_REFUSAL "a restore has begun and not ended; if it was cut off, run it again"

/* Subscribes to the participant. */
void restore_participant_init(struct backups *backups);

/* The ranges that are whole at this node and have a committed flag. */
range_set restore_participant_flagged(struct backups *backups);

/* A catch-up may have changed the flags. */
void restore_participant_note_epoch(struct backups *backups);
