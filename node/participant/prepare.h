/* A part partially commits: its writes become visible and its locks go, before any flush. It is
 * then made stable (Silberschatz, section 3.5.1), and its owner is told. */
#pragma once

#include "common/protocol/record.h"
#include "node/participant/part.h"

/* How a transaction that visited `route`, must finish. */
enum finish_mode prepare_mode_of(bool writes, node_set route);

/* Makes a copy of the writes visible: at the finish, or ahead of an early unlock. */
void prepare_install_writes(struct node *node, struct part *part, struct write_set writes);

void prepare_receive_finish(struct node *node, const struct finish *finish);

/* May free `part`. The writes are copied. */
void prepare_part(struct node *node, struct part *part, const struct finish *finish);

void prepare_note_durable(struct node *node);

/* Sends [ready], unless the owner has had its answer. */
void prepare_send_ready(struct node *node, struct part *part);

/* The record that would bring back a logged part. Its lists live in `arena`. */
struct record prepare_record(const struct part *part, struct arena *arena);

void prepare_replay(struct node *node, const struct part_record *record);
