/* The writers and the readers of stream_workload.h. Each starts when its timer
 * fires; a writer then runs one transaction, and a reader goes on for ever. */
#pragma once

#include "sim/swarm/stream_workload.h"

void stream_client_make_writer(struct stream_client *self);
void stream_client_make_reader(struct stream_client *self, size_t stream);
