/* What the writers and the readers of sim/swarm/mail.h say. Each starts when its timer fires; a
 * writer then runs one transaction, and a reader goes on for ever. */
#pragma once

#include "sim/swarm/mail.h"

void correspondents_make_writer(struct correspondent *self);
void correspondents_make_reader(struct correspondent *self, size_t stream);
