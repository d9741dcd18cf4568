#include "node/io/xa_workers.h"

#include "common/util/memory.h"
#include "node/io/driver.h"
#include "node/io/worker.h"

/* The driver waits at least this long, even if the configured timeout is shorter. That timeout is
 * for COMMIT, and a slow database must still get its branches finished in the background. */
#define MIN_DRIVER_TIMEOUT (5 * SECOND)

struct xa_worker {
    struct node *node;
    struct worker worker;
    struct driver_conn driver;
    struct xa_request request;
    struct driver_report report;
};

static void run_xa_request(struct worker *worker)
{
    struct xa_worker *database = CONTAINER_OF(worker, struct xa_worker, worker);
    driver_run(&database->driver, &database->request, &database->report);
}

static void on_xa_request_ended(struct worker *worker)
{
    struct xa_worker *database = CONTAINER_OF(worker, struct xa_worker, worker);
    node_xa_request_ended(database->node, database->request.database, &database->report.result);
}

void xa_workers_start(struct xa_workers *xa_workers, struct loop *loop, struct node *node,
                      const struct config *config)
{
    xa_workers->count = config->settings.database_count;
    xa_workers->workers = memory_zeroed(xa_workers->count * sizeof *xa_workers->workers);
    for (size_t i = 0; i < xa_workers->count; i++) {
        struct xa_worker *database = &xa_workers->workers[i];
        micros timeout = config->settings.databases[i].timeout;
        database->node = node;
        driver_init(&database->driver, &config->databases[i].url,
                    timeout > MIN_DRIVER_TIMEOUT ? timeout : MIN_DRIVER_TIMEOUT);
        worker_open(&database->worker, loop, "database", run_xa_request, on_xa_request_ended);
    }
}

void xa_workers_run(struct xa_workers *xa_workers, const struct xa_request *request)
{
    struct xa_worker *database = &xa_workers->workers[request->database];
    database->request = *request;
    worker_submit(&database->worker);
}

bool xa_workers_stop(struct xa_workers *xa_workers, micros timeout)
{
    for (size_t i = 0; i < xa_workers->count; i++) {
        struct xa_worker *database = &xa_workers->workers[i];
        if (!worker_close(&database->worker, timeout))
            return false;
        driver_close(&database->driver);
        driver_free_report(&database->report);
    }
    return true;
}

void xa_workers_free(struct xa_workers *xa_workers)
{
    free(xa_workers->workers);
}
