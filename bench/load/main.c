/* bench-load: one run of transfers against a system that is already up. */
#include <err.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>

#include "bench/load/plan.h"
#include "common/util/memory.h"

struct usage {
    double user;
    double kernel;
};

static double seconds_of(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / SECOND;
}

static struct usage usage_since(struct usage before)
{
    struct rusage now;
    getrusage(RUSAGE_SELF, &now);
    return (struct usage){seconds_of(now.ru_utime) - before.user,
                          seconds_of(now.ru_stime) - before.kernel};
}

static void allow_many_sockets(void)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

/* Lets the caller read the servers' counters while every client is connected and idle. */
static void pause_if_asked(const struct load_plan *plan)
{
    if (!plan->pause)
        return;
    putchar('\n');
    fflush(stdout);
    if (getchar() != '\n')
        errx(1, "expected an empty line after the pause");
}

/* Every balance must be what the acknowledged transfers make it, and so must the total. */
static void audit(const struct load_plan *plan, const struct bench_workload *workload, void *system)
{
    int64_t *found = memory_zeroed(workload->plan.accounts * sizeof *found);
    plan->driver->read(system, found);
    int64_t surplus = 0;
    for (size_t i = 0; i < workload->plan.accounts; i++) {
        struct account account = account_at(i);
        if (found[i] != workload->balances[i])
            errx(1, "account %u of shard %u holds %" PRId64 ", but should hold %" PRId64,
                 account.number, account.shard + 1, found[i], workload->balances[i]);
        surplus += found[i] - OPENING_BALANCE;
    }
    if (surplus)
        errx(1, "the total of all accounts is off by %" PRId64, surplus);
    free(found);
}

static void write_samples(const char *path, const struct results *results)
{
    FILE *file = fopen(path, "wb");
    if (!file ||
        (results->sample_count && fwrite(results->samples, sizeof(struct sample),
                                         results->sample_count, file) != results->sample_count) ||
        fclose(file) != 0)
        err(1, "cannot write %s", path);
}

static int by_latency(const void *a, const void *b)
{
    micros first = ((const struct sample *)a)->latency;
    micros second = ((const struct sample *)b)->latency;
    return (first > second) - (first < second);
}

/* The samples are sorted. */
static double percentile_ms(const struct results *results, size_t per_mille)
{
    size_t rank = (results->sample_count * per_mille + 999) / 1000;
    return rank ? (double)results->samples[rank - 1].latency / MILLISECOND : 0;
}

static void report(struct results *results, struct usage usage)
{
    if (results->sample_count)
        qsort(results->samples, results->sample_count, sizeof(struct sample), by_latency);
    double seconds = (double)results->elapsed / SECOND;
    printf("{\"per_second\": %.1f, \"p50_ms\": %.3f, \"p99_ms\": %.3f, \"p999_ms\": %.3f, "
           "\"committed\": %" PRIu64 ", \"declined\": %" PRIu64 ", \"aborted\": %" PRIu64 ", "
           "\"seconds\": %.6f, \"user_seconds\": %.6f, \"kernel_seconds\": %.6f}\n",
           results->sample_count ? (double)results->sample_count / seconds : 0,
           percentile_ms(results, 500), percentile_ms(results, 990), percentile_ms(results, 999),
           results->committed, results->declined, results->aborted, seconds, usage.user,
           usage.kernel);
}

int main(int argc, char **argv)
{
    struct load_plan plan;
    plan_parse(&plan, argc, argv);
    signal(SIGPIPE, SIG_IGN);
    loop_end_on_signal(SIGUSR1);
    allow_many_sockets();

    struct bench_workload workload;
    workload_init(&workload, &plan.workload);
    void *system = plan.driver->open(&plan.target);
    if (plan.fill)
        plan.driver->fill(system);
    plan.driver->read(system, workload.balances);
    struct loop *loop = loop_open(plan.driver, system, &workload, plan.clients);
    loop_run(loop, plan.warm_up, UINT64_MAX);

    pause_if_asked(&plan);
    struct usage usage = usage_since((struct usage){0});
    struct results *results = loop_run(loop, plan.duration, plan.count);
    usage = usage_since(usage);
    pause_if_asked(&plan);

    audit(&plan, &workload, system);
    if (plan.samples)
        write_samples(plan.samples, results);
    report(results, usage);
    loop_close(loop);
    plan.driver->close(system);
    workload_free(&workload);
    return 0;
}
