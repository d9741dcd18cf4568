/* A node's errands to outside databases. Each database has a thread and a connection of its own,
 * so that one that hangs holds up nothing else. */
#pragma once

#include "common/config/config.h"
#include "common/net/loop.h"
#include "node/node.h"

struct errands {
    struct courier *couriers; /* as the databases of the settings */
    size_t count;
};

/* Contacts nobody. */
void errands_start(struct errands *errands, struct loop *loop, struct node *node,
                   const struct config *config);

/* As in struct node_host. */
void errands_run(struct errands *errands, const struct errand *errand);

/* Ends the threads and connections. False as in worker_close. */
bool errands_stop(struct errands *errands, micros patience);

/* After the loop has closed, or if errands_start was never called on a zeroed struct. */
void errands_free(struct errands *errands);
