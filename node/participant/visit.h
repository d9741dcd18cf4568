/* A transaction migrates to this node: it takes its locks, reads, and moves on. The last node of
 * the route runs the program, and tells the others to finish; but a transaction that has joined a
 * convoy goes back to that node for it (node/schedule/locking/deferred_access.h). */
#pragma once

#include "common/protocol/message.h"

struct node;

void visit_receive(struct node *node, const struct visit *visit);

/* Takes every visit as far as it can go. False if none could move. */
bool visit_run(struct node *node);

/* Once in each turn: lets long surveys take their next step. */
void visit_resume_scans(struct node *node);

bool visit_has_work(const struct node *node);
