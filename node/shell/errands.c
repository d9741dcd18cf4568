#include "node/shell/errands.h"

#include "common/util/memory.h"
#include "node/shell/driver.h"
#include "node/shell/worker.h"

/* A database that is too slow for a COMMIT to wait for must still get its branches finished. */
#define SHORTEST_LIMIT (5 * SECOND)

struct courier {
    struct node *node;
    struct worker worker;
    struct driver driver;
    struct errand errand;
    struct driver_report report;
};

static void run_errand(struct worker *worker)
{
    struct courier *courier = CONTAINER_OF(worker, struct courier, worker);
    driver_run(&courier->driver, &courier->errand, &courier->report);
}

static void on_errand_ended(struct worker *worker)
{
    struct courier *courier = CONTAINER_OF(worker, struct courier, worker);
    node_errand_ended(courier->node, courier->errand.database, &courier->report.result);
}

void errands_start(struct errands *errands, struct loop *loop, struct node *node,
                   const struct config *config)
{
    errands->count = config->settings.database_count;
    errands->couriers = memory_zeroed(errands->count * sizeof *errands->couriers);
    for (size_t i = 0; i < errands->count; i++) {
        struct courier *courier = &errands->couriers[i];
        micros timeout = config->settings.databases[i].timeout;
        courier->node = node;
        driver_init(&courier->driver, &config->databases[i].url,
                    timeout > SHORTEST_LIMIT ? timeout : SHORTEST_LIMIT);
        worker_open(&courier->worker, loop, "database", run_errand, on_errand_ended);
    }
}

void errands_run(struct errands *errands, const struct errand *errand)
{
    struct courier *courier = &errands->couriers[errand->database];
    courier->errand = *errand;
    worker_submit(&courier->worker);
}

bool errands_stop(struct errands *errands, micros patience)
{
    for (size_t i = 0; i < errands->count; i++) {
        struct courier *courier = &errands->couriers[i];
        if (!worker_close(&courier->worker, patience))
            return false;
        driver_close(&courier->driver);
        driver_free_report(&courier->report);
    }
    return true;
}

void errands_free(struct errands *errands)
{
    free(errands->couriers);
}
