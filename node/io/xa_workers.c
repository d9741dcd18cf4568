#include "node/io/xa_workers.h"

#include "common/util/memory.h"
#include "node/io/driver.h"
#include "node/io/worker.h"

/* A database that is too slow for a COMMIT to wait for must still get its branches finished. */
#define SHORTEST_LIMIT (5 * SECOND)

struct send_queue {
    struct node *node;
    struct worker worker;
    struct driver driver;
    struct xa_request request;
    struct driver_report report;
};

static void run_xa_request(struct worker *worker)
{
    struct send_queue *send_queue = CONTAINER_OF(worker, struct send_queue, worker);
    driver_run(&send_queue->driver, &send_queue->request, &send_queue->report);
}

static void on_xa_request_ended(struct worker *worker)
{
    struct send_queue *send_queue = CONTAINER_OF(worker, struct send_queue, worker);
    node_xa_request_ended(send_queue->node, send_queue->request.database,
                          &send_queue->report.result);
}

void xa_workers_start(struct xa_workers *xa_workers, struct loop *loop, struct node *node,
                      const struct config *config)
{
    xa_workers->count = config->settings.database_count;
    xa_workers->send_queues = memory_zeroed(xa_workers->count * sizeof *xa_workers->send_queues);
    for (size_t i = 0; i < xa_workers->count; i++) {
        struct send_queue *send_queue = &xa_workers->send_queues[i];
        micros timeout = config->settings.databases[i].timeout;
        send_queue->node = node;
        driver_init(&send_queue->driver, &config->databases[i].url,
                    timeout > SHORTEST_LIMIT ? timeout : SHORTEST_LIMIT);
        worker_open(&send_queue->worker, loop, "database", run_xa_request, on_xa_request_ended);
    }
}

void xa_workers_run(struct xa_workers *xa_workers, const struct xa_request *request)
{
    struct send_queue *send_queue = &xa_workers->send_queues[request->database];
    send_queue->request = *request;
    worker_submit(&send_queue->worker);
}

bool xa_workers_stop(struct xa_workers *xa_workers, micros patience)
{
    for (size_t i = 0; i < xa_workers->count; i++) {
        struct send_queue *send_queue = &xa_workers->send_queues[i];
        if (!worker_close(&send_queue->worker, patience))
            return false;
        driver_close(&send_queue->driver);
        driver_free_report(&send_queue->report);
    }
    return true;
}

void xa_workers_free(struct xa_workers *xa_workers)
{
    free(xa_workers->send_queues);
}
