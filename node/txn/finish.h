/* A part partially commits: its writes become visible and its locks go, before any flush. It is
 * then made stable (Silberschatz, section 3.5.1), and its owner is told. */
#pragma once

#include "common/protocol/record.h"
#include "node/txn/part.h"

/* How a transaction that visited `route`, must finish. */
enum finish_mode finish_mode_of(bool writes, node_set route);

/* Makes a copy of the writes visible: at the finish, or ahead of an early unlock. */
void finish_install_writes(struct node *node, struct part *part, struct write_set writes);

void finish_receive(struct node *node, const struct finish *finish);

/* May free `part`. The writes are copied. */
void finish_part(struct node *node, struct part *part, const struct finish *finish);

void finish_note_durable(struct node *node);

/* Sends [ready], unless the owner has had its answer. */
void finish_send_ready(struct node *node, struct part *part);

/* The record that would bring back a logged part. Its lists live in `arena`. */
struct record finish_record(const struct part *part, struct arena *arena);

void finish_replay(struct node *node, const struct part_record *record);
