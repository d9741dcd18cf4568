/* Turns what troth 0.1.0 has logged about sinks into their stored states (sink_state.h). It kept
 * those in memory, and changed them by RECORD_SINK and by a restore's writes in SPACE_OLD_RESTORE.
 * Each replay repeats this, until a checkpoint has the states. */
#pragma once

#include "node/store/stream_log.h"

void old_sinks_replay(struct stream_logs *stream_logs, const struct sink_record *record);

/* For a write in SPACE_OLD_RESTORE that is about to commit. */
void old_sinks_note_commit(struct stream_logs *stream_logs, const struct write *write);
