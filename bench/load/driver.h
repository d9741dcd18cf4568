/* How transfers are made on one kind of system. A driver ends the process, with a message, at any
 * failure or reply that it does not expect: such a run has no result. */
#pragma once

#include "bench/load/loop.h"

/* The system under load. Its servers listen on 127.0.0.1. */
struct target {
    uint16_t ports[WORKLOAD_SHARDS];
    size_t port_count;
    const struct workload *workload;
};

struct driver {
    const char *name;

    /* Returns the `system` that the other functions take. `target` outlives it. */
    void *(*open)(const struct target *target);
    void (*close)(void *system);

    /* Creates the accounts, or resets them, with the opening balance. */
    void (*fill)(void *system);

    /* Gives every balance, by workload_index. No transfer is in flight. */
    void (*read)(void *system, int64_t *balances);

    /* Returns a struct of the driver's own that starts with a client. */
    struct client *(*connect)(void *system, struct loop *loop, size_t number);
    void (*disconnect)(struct client *client);

    /* Starts `client->transfer`. A watcher of the client's later calls loop_finish. */
    void (*start)(struct client *client);
};

extern const struct driver etcd_driver;
extern const struct driver postgresql_driver;
extern const struct driver resp_troth_driver;
extern const struct driver resp_redis_driver;
extern const struct driver resp_redis_multi_driver;
