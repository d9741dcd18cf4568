/* Runs many seeds in worker processes, so that even a crash of the cores names its seed. */
#pragma once

#include "sim/world/world.h"

enum {
    SOAK_MAX_JOBS = 256
};

struct soak {
    struct run_options options; /* with the first seed */
    uint64_t seed_count;
    unsigned jobs;

    /* Runs one seed, and adds to `counters`. */
    bool (*run)(const void *context, const struct run_options *options, struct counters *counters,
                struct error *failure);
    const void *context;
};

struct soak_result {
    struct counters counters;
    bool failed;
    uint64_t seed; /* the lowest that fails, however many jobs there are */
    struct error failure;
};

/* Stops at the first failure. False, with `failure`, if the workers cannot be started. */
bool soak_run(const struct soak *soak, struct soak_result *result);
