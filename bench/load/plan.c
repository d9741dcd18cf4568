#include "bench/load/plan.h"

#include <err.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>

#include "common/config/units.h"
#include "common/util/memory.h"

static const char usage[] =
    "Usage: bench-load SYSTEM PORT... [OPTION...]\n"
    "\n"
    "Makes transfers between three shards of accounts, checks every reply and every final\n"
    "balance, and prints JSON. SYSTEM is troth, redis, redis-multi, postgresql or etcd. Clients\n"
    "are spread evenly over one to three ports of 127.0.0.1; postgresql takes one for each shard.\n"
    "Its user, password and database come from PGUSER, PGPASSWORD and PGDATABASE.\n"
    "SIGUSR1 ends the transfers early.\n"
    "\n"
    "  --fill            First create or reset the accounts\n"
    "  --accounts N      On each shard (10000)\n"
    "  --pattern NAME    uniform, hot or zipf (uniform)\n"
    "  --hot-shard N     Where the hot account lives, from 1 to 3 (2)\n"
    "  --clients N       Each has one transfer in flight (64)\n"
    "  --seconds S       How long to measure (3)\n"
    "  --count N         Make this many transfers instead\n"
    "  --warm-up S       How long to run before measuring (0)\n"
    "  --seed N          (1)\n"
    "  --samples FILE    Write each transfer's start and latency, as native 64-bit microseconds\n"
    "  --pause           Before and after measuring, print an empty line and wait for one\n";

static const struct driver *const drivers[] = {
    &resp_troth_driver, &resp_redis_driver, &resp_redis_multi_driver,
    &postgresql_driver, &etcd_driver,
};

static uint64_t parse_number(const char *what, const char *text, uint64_t least, uint64_t most)
{
    uint64_t number;
    if (!units_number(slice_of(text), &number) || number < least || number > most)
        errx(2, "%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'", what, least,
             most, text);
    return number;
}

static micros parse_seconds(const char *what, const char *text)
{
    char *end;
    double seconds = strtod(text, &end);
    if (end == text || *end || !(seconds >= 0 && seconds <= 86400))
        errx(2, "%s takes seconds from 0 to 86400, not '%s'", what, text);
    return (micros)(seconds * SECOND);
}

static enum workload_pattern parse_pattern(const char *text)
{
    static const char *const names[] = {
        [WORKLOAD_UNIFORM] = "uniform", [WORKLOAD_HOT] = "hot", [WORKLOAD_ZIPF] = "zipf"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcmp(text, names[i]) == 0)
            return i;
    }
    errx(2, "there is no pattern called '%s'", text);
}

static const struct driver *parse_system(const char *text)
{
    for (size_t i = 0; i < COUNT_OF(drivers); i++) {
        if (strcmp(text, drivers[i]->name) == 0)
            return drivers[i];
    }
    errx(2, "there is no system called '%s'", text);
}

static const struct option options[] = {
    {"accounts", required_argument, NULL, 'a'},
    {"clients", required_argument, NULL, 'c'},
    {"count", required_argument, NULL, 'n'},
    {"fill", no_argument, NULL, 'f'},
    {"help", no_argument, NULL, 'h'},
    {"hot-shard", required_argument, NULL, 'H'},
    {"pattern", required_argument, NULL, 'p'},
    {"pause", no_argument, NULL, 'P'},
    {"samples", required_argument, NULL, 'o'},
    {"seconds", required_argument, NULL, 's'},
    {"seed", required_argument, NULL, 'r'},
    {"warm-up", required_argument, NULL, 'w'},
    {0},
};

static void take_option(struct load_plan *plan, int code, const char *value)
{
    switch (code) {
    case 'a':
        plan->workload.accounts = SHARDS * parse_number("--accounts", value, 1, 100000000);
        break;
    case 'c':
        plan->clients = parse_number("--clients", value, 1, 30000);
        break;
    case 'n':
        plan->count = parse_number("--count", value, 0, UINT32_MAX);
        plan->duration = NEVER;
        break;
    case 'f':
        plan->fill = true;
        break;
    case 'h':
        fputs(usage, stdout);
        exit(0);
    case 'H':
        plan->workload.hot_account = parse_number("--hot-shard", value, 1, SHARDS) - 1;
        break;
    case 'p':
        plan->workload.pattern = parse_pattern(value);
        break;
    case 'P':
        plan->pause = true;
        break;
    case 'o':
        plan->samples = value;
        break;
    case 's':
        plan->duration = parse_seconds("--seconds", value);
        break;
    case 'r':
        plan->workload.seed = parse_number("--seed", value, 0, UINT32_MAX);
        break;
    case 'w':
        plan->warm_up = parse_seconds("--warm-up", value);
        break;
    default:
        errx(2, "see --help");
    }
}

void plan_parse(struct load_plan *plan, int argc, char **argv)
{
    *plan = (struct load_plan){
        .target.workload = &plan->workload,
        .workload = {.accounts = SHARDS * 10000, .shards = SHARDS, .hot_account = 1, .seed = 1},
        .clients = 64,
        .duration = 3 * SECOND,
        .count = UINT64_MAX,
    };
    for (int code; (code = getopt_long(argc, argv, "", options, NULL)) != -1;)
        take_option(plan, code, optarg);

    int ports = argc - optind - 1;
    if (ports < 1 || ports > SHARDS)
        errx(2, "expected a system and 1 to %d ports; see --help", SHARDS);
    plan->driver = parse_system(argv[optind]);
    for (int i = optind + 1; i < argc; i++)
        plan->target.ports[plan->target.port_count++] = parse_number("PORT", argv[i], 1, 65535);
}
