/* How transfers are made on one kind of system. A driver ends the process, with a message, at any
 * failure or reply that it does not expect: such a run has no result. */
#pragma once

#include "bench/load/loop.h"

#define SHARDS 3

/* So much that only a transfer that is meant to overdraw is ever declined. */
#define OPENING_BALANCE 1000000000

/* Where a system keeps one of the workload's accounts. */
struct account {
    uint32_t shard;
    uint32_t number; /* within the shard */
};

static inline struct account account_at(size_t index)
{
    return (struct account){index % SHARDS, index / SHARDS};
}

/* The system under load. Its servers listen on 127.0.0.1. */
struct target {
    uint16_t ports[SHARDS];
    size_t port_count;
    const struct workload_plan *workload;
};

struct driver {
    const char *name;

    /* Returns the `system` that the other functions take. `target` outlives it. */
    void *(*open)(const struct target *target);
    void (*close)(void *system);

    /* Creates the accounts, or resets them, with the opening balance. */
    void (*fill)(void *system);

    /* Gives every balance, in the order of the workload's accounts. No transfer is in flight. */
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
