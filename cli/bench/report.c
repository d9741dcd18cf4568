#include "cli/bench/report.h"

#include <inttypes.h>
#include <stdio.h>

static uint64_t commits(const struct bench_report *report)
{
    return report->load.latency.count;
}

static double seconds(const struct bench_report *report)
{
    return (double)report->load.elapsed / SECOND;
}

static double commit_rate(const struct bench_report *report)
{
    return commits(report) ? (double)commits(report) / seconds(report) : 0;
}

static double latency_ms(const struct bench_report *report, unsigned percent)
{
    return (double)latency_histogram_percentile(&report->load.latency, percent) / MILLISECOND;
}

static bool has_flush_ratio(const struct bench_report *report)
{
    return report->has_flushes && commits(report) > 0;
}

static double flush_ratio(const struct bench_report *report)
{
    return (double)report->flushes / (double)commits(report);
}

static const char *pattern(const struct bench_report *report)
{
    return report->bank->plan.hot ? "hot" : "uniform";
}

bool report_is_balanced(const struct bench_report *report)
{
    return report->has_audit && report->audit.wrong_accounts == 0 &&
           report->audit.found_total == report->audit.expected_total;
}

static void print_counts(const char *label, json_t *counts)
{
    const char *separator = "";
    const char *word;
    json_t *count;
    printf("%-10s%s", label, json_object_size(counts) ? "" : "none");
    json_object_foreach(counts, word, count)
    {
        printf("%s%" JSON_INTEGER_FORMAT " %s", separator, json_integer_value(count), word);
        separator = ", ";
    }
    putchar('\n');
}

static void print_audit(const struct bench_report *report)
{
    const struct audit *audit = &report->audit;
    if (!report->has_audit)
        puts("Total     not checked");
    else if (report_is_balanced(report))
        printf("Total     %" PRId64 ", as at the start\n", audit->found_total);
    else
        printf("Total     WRONG: %" PRId64 ", from %" PRId64
               " at the start; wrong accounts: %" PRIu64 "\n",
               audit->found_total, audit->expected_total, audit->wrong_accounts);
}

void report_print_text(const struct bench_report *report)
{
    printf("Load      clients %" PRIu64 ", accounts %" PRIu64 ", nodes %u, pattern %s\n",
           report->clients, report->bank->plan.accounts, node_set_count(report->bank->primaries),
           pattern(report));
    printf("Commits   %" PRIu64 " in %.2f s: %.0f a second\n", commits(report), seconds(report),
           commit_rate(report));
    if (commits(report))
        printf("Latency   p50 %.2f ms, p99 %.2f ms, longest %.2f ms\n", latency_ms(report, 50),
               latency_ms(report, 99), latency_ms(report, 100));
    if (has_flush_ratio(report))
        printf("Flushes   %" PRIu64 " on all nodes: %.3f for each commit\n", report->flushes,
               flush_ratio(report));
    print_counts("Refusals", report->load.refusals);
    print_counts("Errors", report->load.errors);
    if (report->load.unknown)
        printf("Unknown   %" PRIu64 " transfers may or may not have happened\n",
               report->load.unknown);
    print_audit(report);
}

static void put_count(json_t *object, const char *name, uint64_t count)
{
    json_object_set_new(object, name, json_integer((json_int_t)count));
}

static void put_if(json_t *object, const char *name, bool known, json_t *value)
{
    json_object_set(object, name, known ? value : json_null());
    json_decref(value);
}

void report_print_json(const struct bench_report *report)
{
    json_t *object = json_object();
    put_count(object, "clients", report->clients);
    put_count(object, "accounts", report->bank->plan.accounts);
    put_count(object, "nodes", node_set_count(report->bank->primaries));
    json_object_set_new(object, "pattern", json_string(pattern(report)));
    put_count(object, "seed", report->bank->plan.seed);

    json_object_set_new(object, "seconds", json_real(seconds(report)));
    put_count(object, "commits", commits(report));
    json_object_set_new(object, "commits_per_second", json_real(commit_rate(report)));
    put_if(object, "p50_ms", commits(report), json_real(latency_ms(report, 50)));
    put_if(object, "p99_ms", commits(report), json_real(latency_ms(report, 99)));
    put_if(object, "max_ms", commits(report), json_real(latency_ms(report, 100)));
    put_if(object, "flushes", report->has_flushes, json_integer((json_int_t)report->flushes));
    json_object_set_new(object, "flushes_per_commit",
                        has_flush_ratio(report) ? json_real(flush_ratio(report)) : json_null());

    json_object_set(object, "refusals", report->load.refusals);
    json_object_set(object, "errors", report->load.errors);
    put_count(object, "unknown", report->load.unknown);

    put_if(object, "total", report->has_audit, json_integer(report->audit.found_total));
    json_object_set_new(object, "balanced", json_boolean(report_is_balanced(report)));

    json_dumpf(object, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(7));
    putchar('\n');
    json_decref(object);
}
