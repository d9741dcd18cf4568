/* Runs the core's requests to outside databases (node/xa/xa_request.h), and reports each result.
 * Each database has its own thread and connection, so that one that hangs delays nothing else. */
#pragma once

#include "common/config/config.h"
#include "common/net/loop.h"
#include "node/node.h"

struct xa_workers {
    struct xa_worker *workers; /* one for each database, in the order of the settings */
    size_t count;
};

/* Starts the threads. Each connects at its first request. `config` must outlive them. */
void xa_workers_start(struct xa_workers *xa_workers, struct loop *loop, struct node *node,
                      const struct config *config);

/* Implements run_xa_request of struct node_io. The request is copied. */
void xa_workers_run(struct xa_workers *xa_workers, const struct xa_request *request);

/* Ends the threads and connections. Returns false if `timeout` ran out: see worker_close. */
bool xa_workers_stop(struct xa_workers *xa_workers, micros timeout);

/* Call it after the loop has closed. A zeroed struct that was never started may be freed too. */
void xa_workers_free(struct xa_workers *xa_workers);
