/* What the command line asks for. */
#pragma once

#include "bench/load/driver.h"

struct load_plan {
    const struct driver *driver;
    struct target target; /* points to `workload` */
    struct workload_plan workload;
    size_t clients;
    micros warm_up;
    micros duration;
    uint64_t count;
    bool fill;
    bool pause;
    const char *samples; /* a file's name, or NULL */
};

/* Exits after --help, and with a message after wrong usage. */
void plan_parse(struct load_plan *plan, int argc, char **argv);
