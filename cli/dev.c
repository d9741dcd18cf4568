#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/cluster_poll.h"
#include "cli/init.h"
#include "cli/monotonic_clock.h"
#include "cli/options.h"
#include "cli/processes.h"
#include "common/util/buffer.h"
#include "common/util/memory.h"

#define POLL_INTERVAL (50 * MILLISECOND)
#define STOP_TIMEOUT (10 * SECOND)

struct dev {
    const char *config;
    struct buffer config_word; /* the same path, as a shell would need it */
    struct cluster_poll_target target;
    bool has_copies; /* more than one */
    bool demands_certificate;
    struct address dashboard; /* of n1; the port is 0 if there is none */
    const char *dashboard_scheme;
    struct cluster_poll cluster;
    struct processes processes;
};

/* Whether every node is up, and is ours rather than another cluster's on the same ports. */
static bool is_up(struct dev *dev)
{
    cluster_poll_run(&dev->cluster);
    for (unsigned i = 0; i < dev->cluster.count; i++) {
        if (info_number(dev->cluster.infos[i], "pid") != (uint64_t)dev->processes.pids[i])
            return false;
    }
    return cluster_poll_up(&dev->cluster) == node_set_all(dev->cluster.count);
}

static void announce(const struct dev *dev)
{
    const struct address *addresses = dev->cluster.addresses;
    puts("\nThe cluster is up. Any node takes any key.\n");
    for (unsigned i = 0; i < dev->cluster.count; i++)
        printf("  n%-3u %s  process %d\n", i + 1, address_name(&addresses[i]).text,
               (int)dev->processes.pids[i]);
    printf("\n  Connect:  redis-cli -h %s -p %d%s%s%s\n", addresses[0].host, addresses[0].port,
           dev->cluster.access.tls_client ? " --tls --cacert FILE" : "",
           dev->demands_certificate ? " --cert FILE --key FILE" : "",
           dev->cluster.access.password.size ? " --askpass" : "");
    printf("  Inspect:  %s status --config %s\n", program_invocation_name, dev->config_word.data);
    if (dev->dashboard.port)
        printf("  Watch:    %s://%s/\n", dev->dashboard_scheme, address_name(&dev->dashboard).text);
    puts("  Stop:     Ctrl-C\n");
}

static void explain_restart(const struct dev *dev, const struct process_end *end)
{
    struct buffer program = {0};
    command_quote(dev->processes.program, &program);
    printf("\nn%d %s. %s\n"
           "To restart it, run this in another terminal:\n\n"
           "  %s --config %s --name n%d\n\n",
           end->node + 1, end->text,
           dev->has_copies ? "The others go on, and serve every key of which they have a copy."
                           : "Its keys are unavailable until it is back; the others go on.",
           program.data, dev->config_word.data, end->node + 1);
    buffer_free(&program);
}

/* Returns true when the user asks to stop, and false when there is no cluster to run. */
static bool supervise(struct dev *dev, struct error *error)
{
    bool up = false;
    while (processes_wait(up ? NEVER : POLL_INTERVAL)) {
        for (struct process_end end; processes_reap(&dev->processes, &end);) {
            if (!up)
                return error_set(error, "n%d %s before the cluster was up", end.node + 1, end.text);
            if (!dev->processes.running)
                return error_set(error, "n%d %s, and it was the last", end.node + 1, end.text);
            explain_restart(dev, &end);
        }
        if (!up && is_up(dev)) {
            up = true;
            dev->has_copies = info_number(dev->cluster.infos[0], "copies") > 1;
            announce(dev);
        }
    }
    return true;
}

/* True if every node that was running stopped cleanly. A second signal ends the wait. */
static bool stop(struct processes *processes)
{
    processes_signal(processes, SIGTERM);
    processes_signal(processes, SIGCONT);

    bool clean = true;
    micros deadline = monotonic_clock_now() + STOP_TIMEOUT;
    while (processes->running && monotonic_clock_now() < deadline &&
           processes_wait(POLL_INTERVAL)) {
        for (struct process_end end; processes_reap(processes, &end);) {
            if (!end.clean)
                printf("n%d %s.\n", end.node + 1, end.text);
            clean = clean && end.clean;
        }
    }
    if (processes->running) {
        printf("Killing %s.\n", node_set_name(processes->running).text);
        clean = false;
    }
    processes_close(processes);
    return clean;
}

static enum command_status run_nodes(struct dev *dev)
{
    struct error error;
    bool ok = processes_open(&dev->processes, &error);
    for (unsigned i = 0; ok && i < dev->cluster.count; i++)
        ok = processes_start(&dev->processes, dev->config, (node_id)i, &error);
    ok = ok && supervise(dev, &error);

    bool clean = stop(&dev->processes);
    if (!ok)
        return command_fail(&dev_command, COMMAND_FAILED, "%s", error.text);
    puts("The cluster has stopped.");
    return clean ? COMMAND_OK : COMMAND_FAILED;
}

/* An option that contradicts an existing cluster is refused rather than ignored. */
static bool fits(const struct init_plan *plan, const struct config *config, const char *path,
                 struct error *error)
{
    if (plan->nodes && plan->nodes != config->settings.node_count)
        return error_set(error, "--nodes is %" PRIu64 ", but %s has %u; choose another --dir",
                         plan->nodes, path, config->settings.node_count);
    if (plan->copies && plan->copies != config->settings.copies)
        return error_set(error, "--copies is %" PRIu64 ", but %s has %u; choose another --dir",
                         plan->copies, path, config->settings.copies);
    if (plan->port && plan->port != config->nodes[0].client.port)
        return error_set(error, "--port is %" PRIu64 ", but %s has %d; choose another --dir",
                         plan->port, path, config->nodes[0].client.port);
    return true;
}

/* After COMMAND_OK, the cluster is open. */
static enum command_status prepare(struct dev *dev, const char *directory,
                                   const struct init_plan *plan, struct error *error)
{
    if (access(dev->config, F_OK) != 0) {
        enum command_status status = init_create(directory, plan, error);
        if (status != COMMAND_OK)
            return status;
        printf("Made a new cluster in %s.\n", directory);
    }

    struct config config;
    if (!config_load(&config, dev->config, error))
        return COMMAND_MISUSED;
    bool ok = fits(plan, &config, dev->config, error) &&
              cluster_poll_open_config(&dev->cluster, &config, &dev->target, SECOND, error);
    dev->demands_certificate = config.nodes[0].tls.ca_file != NULL;
    dev->dashboard = config.nodes[0].http;
    dev->dashboard_scheme = config.nodes[0].tls.cert_file ? "https" : "http";
    config_free(&config);
    return ok ? COMMAND_OK : COMMAND_MISUSED;
}

static enum command_status run(int argc, char **argv)
{
    const char *directory = "troth-dev";
    struct init_plan plan = {0};
    struct cluster_poll_target target = {0};
    const struct options_entry entries[] = {
        {"dir", "DIR", "the cluster's folder (troth-dev)", .text = &directory},
        {"nodes", "N", "how many nodes a new cluster has (3)", .number = &plan.nodes, 1, MAX_NODES},
        {"copies", "N", "how many of them keep each key (up to 3)", .number = &plan.copies, 1,
         MAX_COPIES},
        {"port", "P", "the client port of its n1 (7400)", .number = &plan.port, 1,
         INIT_HIGHEST_PORT},
        CLUSTER_POLL_CERTIFICATE_OPTIONS(&target),
    };
    options_parse(&dev_command, entries, COUNT_OF(entries), argc, argv);

    /* The nodes write to the same output, so flush each line to keep the order. */
    setvbuf(stdout, NULL, _IOLBF, 0);
    struct buffer path = {0};
    buffer_printf(&path, "%s/" CONFIG_FILE, directory);
    struct dev dev = {.config = path.data, .target = target};
    command_quote(dev.config, &dev.config_word);

    struct error error;
    enum command_status status = prepare(&dev, directory, &plan, &error);
    if (status == COMMAND_OK) {
        status = run_nodes(&dev);
        cluster_poll_close(&dev.cluster);
    } else {
        command_fail(&dev_command, status, "%s", error.text);
    }
    buffer_free(&dev.config_word);
    buffer_free(&path);
    return status;
}

const struct subcommand dev_command = {
    .name = "dev",
    .summary = "Run a whole cluster on this machine, in the foreground",
    .description = "Runs every node of the cluster in DIR, after 'troth init' if there is none.\n"
                   "If a node is killed, the others go on. SIGINT or SIGTERM stops them all.",
    .run = run,
};
