/* [finish]: a part partially commits. Its writes become visible and its locks go, before any flush
 * (early lock release). It is then logged (Silberschatz, section 3.5.1), and once the record is
 * durable, its owner gets [ready]. */
#pragma once

#include "common/protocol/record.h"
#include "node/participant/part.h"

/* Makes a copy of the writes visible: at the [finish], or ahead of an early unlock. */
void prepare_install_writes(struct part *part, struct write_set writes);

void prepare_receive_finish(struct participant *participant, const struct finish *finish);

/* The same at the node that ran the program. May free `part`. The writes are copied. */
void prepare_part(struct part *part, const struct finish *finish);

/* Installs and logs a forwarded part. The writes are copied. */
void prepare_forwarded(struct participant *participant, const struct part_record *record);

/* More of the log is durable. */
void prepare_note_durable(struct participant *participant);

/* Sends [ready], or the [vote] of a forwarded part, unless the owner has had its answer. */
void prepare_send_ready(struct part *part);

/* The record that would bring back a logged part. Its lists live in `arena`. */
struct record prepare_record(const struct part *part, struct arena *arena);

void prepare_replay(struct participant *participant, const struct part_record *record);
