/* A transaction visits this node: it takes its locks here, and reads.
 *
 * An interactive transaction then sends what it has read back to its owner. A planned one carries
 * its program along, and migrates to the next node of its route. The last node runs the program,
 * and sends [finish] to the others. If the transaction has deferred an access, it goes back to that
 * access's node to run the program (node/schedule/locking/deferred_access.h). */
#pragma once

#include "common/protocol/message.h"

struct participant;

/* Only queues the visit, which is copied. */
void visit_receive(struct participant *participant, const struct visit *visit);

/* Takes every visit as far as it can go. False if none could move. */
bool visit_run(struct participant *participant);

/* Once in each turn: lets each long scan read its next page. */
void visit_resume_scans(struct participant *participant);

bool visit_has_work(const struct participant *participant);
