/* A node's errands to outside databases. Each database has a thread and a connection of its own,
 * so that one that hangs holds up nothing else. */
#pragma once

#include "common/config/config.h"
#include "common/net/loop.h"
#include "node/node.h"

struct xa_workers {
    struct send_queue *send_queues; /* as the databases of the settings */
    size_t count;
};

/* Contacts nobody. */
void xa_workers_start(struct xa_workers *xa_workers, struct loop *loop, struct node *node,
                      const struct config *config);

/* As in struct node_io. */
void xa_workers_run(struct xa_workers *xa_workers, const struct xa_request *request);

/* Ends the threads and connections. False as in worker_close. */
bool xa_workers_stop(struct xa_workers *xa_workers, micros patience);

/* After the loop has closed, or if xa_workers_start was never called on a zeroed struct. */
void xa_workers_free(struct xa_workers *xa_workers);
