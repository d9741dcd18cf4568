#include <stdio.h>

#include "cli/bench/report.h"
#include "cli/monotonic_clock.h"
#include "cli/options.h"
#include "common/protocol/limits.h"
#include "common/util/memory.h"

#define RETRY_INTERVAL (100 * MILLISECOND)

struct bench {
    struct bank_plan bank_plan;
    struct load_plan load_plan;
    bool json;

    struct cluster_poll cluster;
    struct bank bank;
    struct bench_report report;
    struct recording recording;
};

typedef bool bench_step(struct bench *bench, struct node_conn *conn, struct error *error);

static bool run_step(struct bench *bench, bench_step *step, struct error *error)
{
    cluster_poll_run(&bench->cluster);
    node_id node = node_set_first(cluster_poll_up(&bench->cluster));
    if (node == MAX_NODES)
        return error_set(error, "no node is up; see 'troth status'");
    struct node_conn *conn =
        node_conn_open(&bench->cluster.addresses[node], &bench->cluster.access, error);
    bool ok = conn && step(bench, conn, error);
    node_conn_close(conn);
    return ok;
}

/* Gives nodes that failed during the load one timeout in which to return. */
static bool retry_step(struct bench *bench, bench_step *step, struct error *error)
{
    const struct timespec pause = monotonic_clock_timespec(RETRY_INTERVAL);
    micros deadline = monotonic_clock_now() + bench->cluster.access.timeout;
    while (!run_step(bench, step, error)) {
        if (monotonic_clock_now() >= deadline)
            return false;
        nanosleep(&pause, NULL);
    }
    return true;
}

static bool open_accounts(struct bench *bench, struct node_conn *conn, struct error *error)
{
    node_set up = cluster_poll_up(&bench->cluster);
    node_set lacking = node_set_all(bench->cluster.count) & ~up;
    if (lacking)
        fprintf(stderr, "troth bench: going on without %s\n", node_set_name(lacking).text);
    return bank_open(&bench->bank, &bench->bank_plan, bench->cluster.count, up, conn, error);
}

static bool audit_accounts(struct bench *bench, struct node_conn *conn, struct error *error)
{
    struct recording *recording = bench->load_plan.recording;
    return bank_audit(&bench->bank, conn, &bench->report.audit, error) &&
           (!recording || recording_add_closing_read(recording, &bench->bank, conn, error));
}

static bool delete_accounts(struct bench *bench, struct node_conn *conn, struct error *error)
{
    return bank_delete(&bench->bank, conn, error);
}

static bool measure(struct bench *bench, struct error *error)
{
    struct cluster_poll *cluster = &bench->cluster;
    cluster_poll_run(cluster);
    uint64_t flushes = cluster_poll_sum(cluster, "flushes");
    uint64_t epoch = info_number(cluster_poll_newest(cluster), "epoch");
    node_set up = cluster_poll_up(cluster);
    if (!up)
        return error_set(error, "no node is up; see 'troth status'");

    struct bench_report *report = &bench->report;
    if (!load_run(&bench->load_plan, cluster, &bench->bank, &report->load, error))
        return false;

    cluster_poll_run(cluster);
    report->has_flushes = cluster_poll_up(cluster) == up &&
                          info_number(cluster_poll_newest(cluster), "epoch") == epoch;
    report->flushes = cluster_poll_sum(cluster, "flushes") - flushes;
    return true;
}

/* Deletes the accounts only if they are right, so that wrong ones can be inspected. */
static enum command_status audit_and_report(struct bench *bench)
{
    struct bench_report *report = &bench->report;
    struct error error;
    report->has_audit = retry_step(bench, audit_accounts, &error);
    if (bench->json)
        report_print_json(report);
    else
        report_print_text(report);
    fflush(stdout);

    const char *failure = NULL;
    if (!report->has_audit)
        failure = "cannot read the accounts";
    else if (!report_is_balanced(report))
        return command_fail(&bench_command, COMMAND_FAILED,
                            "the accounts are wrong; their keys remain under %s",
                            bench->bank.prefix);
    else if (!retry_step(bench, delete_accounts, &error))
        failure = "cannot delete the accounts";
    if (failure)
        return command_fail(&bench_command, COMMAND_FAILED, "%s: %s\nTheir keys remain under %s",
                            failure, error.text, bench->bank.prefix);

    if (report->load.stalled || report->load.latency.count == 0)
        return command_fail(&bench_command, COMMAND_FAILED, "transfers did not commit");
    return COMMAND_OK;
}

static enum command_status run_bench(struct bench *bench)
{
    struct error error;
    bench->report.bank = &bench->bank;
    bench->report.clients = bench->load_plan.clients;
    if (!run_step(bench, open_accounts, &error))
        command_fail(&bench_command, COMMAND_FAILED, "cannot create the accounts: %s", error.text);
    else if (!measure(bench, &error))
        command_fail(&bench_command, COMMAND_FAILED, "%s", error.text);
    else
        return audit_and_report(bench);

    if (bench->bank.shard_count > 0 && !run_step(bench, delete_accounts, &error))
        fprintf(stderr, "Keys may remain under %s\n", bench->bank.prefix);
    return COMMAND_FAILED;
}

static enum command_status run_recorded(struct bench *bench, const char *path)
{
    struct error error;
    if (!recording_open(&bench->recording, path, &error))
        return command_fail(&bench_command, COMMAND_MISUSED, "%s", error.text);
    bench->bank_plan.versions = true;
    bench->load_plan.recording = &bench->recording;
    enum command_status status = run_bench(bench);
    if (!recording_close(&bench->recording, &error))
        return command_fail(&bench_command, COMMAND_FAILED, "%s", error.text);
    return status;
}

static enum command_status run(int argc, char **argv)
{
    struct bench bench = {
        .bank_plan = {.accounts = 1000, .balance = 1000000, .seed = 1},
        .load_plan = {.clients = 64},
    };
    struct bank_plan *bank = &bench.bank_plan;
    struct cluster_poll_target target = {0};
    const char *pattern = "uniform";
    const char *history = NULL;
    uint64_t seconds = 0;
    uint64_t count = 0;
    uint64_t timeout = 10;
    const struct options_entry entries[] = {
        CLUSTER_POLL_OPTIONS(&target),
        {"clients", "N", "connections, each with one transfer in flight (64)",
         .number = &bench.load_plan.clients, 1, LIMIT_CONNECTIONS},
        {"accounts", "N", "how many accounts (1000)", .number = &bank->accounts, 2,
         BANK_MAX_ACCOUNTS},
        {"balance", "N", "what each starts with; a transfer is 1 to 100 (1000000)",
         .number = &bank->balance, 1, 100000000},
        {"seconds", "N", "stop after this long (5)", .number = &seconds, 1, UINT32_MAX},
        {"count", "N", "or after this many commits", .number = &count, 1, INT64_MAX},
        {"pattern", "uniform|hot", "hot: every transfer touches one account (uniform)",
         .text = &pattern},
        {"seed", "N", "fixes the sequence of transfers (1)", .number = &bank->seed, 0, INT64_MAX},
        {"once", NULL, "use ONCE tokens, and send again after a lost answer", .flag = &bank->once},
        {"timeout", "SECONDS", "how long to wait for a node (10)", .number = &timeout, 1, 3600},
        {"history", "FILE", "record a history for 'troth check'", .text = &history},
        {"json", NULL, "print JSON", .flag = &bench.json},
    };
    options_parse(&bench_command, entries, COUNT_OF(entries), argc, argv);
    if (seconds && count)
        return command_fail(&bench_command, COMMAND_MISUSED, "give --seconds or --count, not both");
    if (history && strcmp(history, "-") == 0)
        return command_fail(&bench_command, COMMAND_MISUSED,
                            "--history takes a file: the report goes to standard output");
    bank->hot = strcmp(pattern, "hot") == 0;
    bench.load_plan.duration = count ? NEVER : (seconds ? seconds : 5) * SECOND;
    bench.load_plan.commits = count ? count : UINT64_MAX;

    struct error error;
    enum command_status status =
        cluster_poll_open(&bench.cluster, &target, timeout * SECOND, &error);
    if (status != COMMAND_OK)
        return command_fail(&bench_command, status, "%s", error.text);
    status = history ? run_recorded(&bench, history) : run_bench(&bench);
    load_free(&bench.report.load);
    bank_free(&bench.bank);
    cluster_poll_close(&bench.cluster);
    return status;
}

const struct subcommand bench_command = {
    .name = "bench",
    .summary = "Measure transfers between nodes, and check the total",
    .description =
        "Transfers money between accounts in different ranges, and then checks the accounts.\n"
        "Their keys start with troth-bench: and a random id, and are deleted at the end.\n"
        "Exits with 1 if the accounts are wrong or cannot be read, or if nothing commits.\n"
        "The password, if the cluster has one, comes from TROTH_PASSWORD.",
    .run = run,
};
