#include "sim/swarm/swarm.h"

#include <inttypes.h>

#include "common/config/config.h"
#include "sim/check/anomalies.h"
#include "sim/check/branches.h"
#include "sim/check/equal_copies.h"
#include "sim/check/graph_realtime.h"
#include "sim/check/metrics_check.h"
#include "sim/check/serializability.h"
#include "sim/check/sets.h"
#include "sim/check/strict_serializability.h"
#include "sim/swarm/fault_injector.h"
#include "sim/swarm/lost_flush_phase.h"
#include "sim/swarm/old_directory_phase.h"
#include "sim/swarm/restore_client.h"
#include "sim/swarm/sickness_phase.h"
#include "sim/swarm/starvation_check.h"
#include "sim/swarm/stream_workload.h"
#include "sim/swarm/tally_load.h"
#include "sim/swarm/token_client.h"
#include "sim/swarm/workload.h"
#include "sim/swarm/xa_client.h"
#include "sim/world/machine.h"

/* In failure timeouts. */
enum {
    TIME_LIMIT = 20,       /* for anything that must happen once the faults have stopped */
    GRACE = 3,             /* for survivors that may not propose a view, to show that they do not */
    LONG_FAULT_PHASE = 40, /* long enough for a set that leaks to outgrow its bound */
};

/* Unless the options ask for copies. A larger cluster with them takes many seconds to simulate. */
#define MOST_NODES_WITH_COPIES 24

/* Of the runs under 2pl. */
#define STREAM_PERCENT 20

/* Of all runs. */
#define BACKUP_PERCENT 20
#define EXPIRY_PERCENT 5
#define LOST_FLUSH_PERCENT 20

/* Of the runs with one copy. */
#define UPGRADE_PERCENT 30

/* Of the runs with copies. */
#define ZONES_PERCENT 20
#define MIN_COPIES_PERCENT 15
#define FAILOVER_PERCENT 15

/* Enough for a few dozen restarts, each of which may wait out a detection period. */
#define STARVATION_LIMIT (3 * SECOND)

struct swarm {
    struct world *world;
    struct swarm_workload workload;
    struct stream_workload streams; /* in some runs, it replaces `workload` during the faults */
    struct fault_injector injector;
    struct backup_client backup_client;
    bool takes_backups;
};

/* The cluster */

static unsigned draw_node_count(struct random *random)
{
    static const unsigned weights[] = {40, 200, 450, 160, 130, 18, 2};
    size_t kind = random_weighted(random, weights, COUNT_OF(weights));
    unsigned some = (unsigned)random_between(random, 6, 12);
    unsigned many = (unsigned)random_between(random, 13, MAX_NODES + 16);
    if (kind < 5)
        return (unsigned)kind + 1;
    return kind == 5 ? some : many < MAX_NODES ? many : MAX_NODES;
}

static void draw_copies(struct settings *settings, const struct run_options *options,
                        struct random *random)
{
    static const char *const zones[] = {"a", "b", "c", NULL};
    static const unsigned weights[] = {47, 20, 23, 4, 6};
    unsigned copies = 1 + (unsigned)random_weighted(random, weights, COUNT_OF(weights));
    if (settings->node_count > MOST_NODES_WITH_COPIES)
        copies = 1;
    copies = options->copies ? options->copies : copies;
    settings->copies = copies < settings->node_count ? copies : settings->node_count;
    settings->min_copies = random_percent(random, MIN_COPIES_PERCENT)
                               ? (unsigned)random_between(random, 1, settings->copies)
                               : 1;
    settings->checkpoint_bytes *= settings->copies; /* as each node logs that much more */
    bool has_zones = random_percent(random, ZONES_PERCENT);
    for (unsigned node = 0; has_zones && node < settings->node_count; node++)
        settings->zones[node] = zones[random_below(random, COUNT_OF(zones))];
}

static struct world *draw_world(const struct run_options *options)
{
    struct random *random = &(struct random){options->seed};
    struct timings timings = {.adversarial = true};
    timings.latency = random_between(random, 50, 400);
    timings.flush = random_between(random, 50, 1500);
    timings.turn = random_between(random, 10, 150);
    timings.checkpoint = random_between(random, 1, 20) * MILLISECOND;
    timings.slow_percent = (unsigned)random_below(random, 4);

    struct settings settings = {.node_count = draw_node_count(random)};
    settings.node_count = options->node_count ? options->node_count : settings.node_count;
    settings.arbiter = random_percent(random, 15) ? ARBITER_PEERS : ARBITER_ETCD;
    settings.ok_rule = random_percent(random, 30) ? OK_RULE_PAPER : OK_RULE_PIPELINED;
    settings.failure_timeout = random_between(random, 60, 120) * MILLISECOND;
    settings.idle_timeout = settings.failure_timeout * random_between(random, 1, 8) / 4;
    settings.token_life = DEFAULT_TOKEN_LIFE;
    settings.checkpoint_bytes = (size_t)256 << random_below(random, 7);
    settings.deadlock = random_percent(random, 40)
                            ? DEADLOCK_DETECT
                            : (enum deadlock_policy)random_below(random, DEADLOCK_POLICIES);
    settings.detect_every =
        random_percent(random, 50) ? 0 : random_between(random, 1, 4) * MILLISECOND;
    size_t segment_bytes = (size_t)1024 << random_below(random, 4);
    draw_copies(&settings, options, random);
    return world_create(options, settings, timings, segment_bytes);
}

static enum scheduler_kind draw_scheduler(const struct run_options *options)
{
    static const unsigned weights[SCHEDULER_KINDS] = {[SCHEDULER_2PL] = 4,
                                                      [SCHEDULER_GRAPH] = 1,
                                                      [SCHEDULER_TIMESTAMP] = 1,
                                                      [SCHEDULER_MULTIVERSION] = 1};
    if (options->fixes_scheduler)
        return options->scheduler;
    struct random random = random_fork(&(struct random){options->seed});
    return (enum scheduler_kind)random_weighted(&random, weights, SCHEDULER_KINDS);
}

/* Waiting */

static micros timeouts_from_now(const struct world *world, unsigned count)
{
    return world_now(world) + count * world->settings.failure_timeout;
}

/* Lets a little time pass. False once `deadline` has, or the run has failed. */
static bool wait_a_little(struct world *world, micros deadline)
{
    world_run(world, world_now(world) + 4 * world->timings.latency + world->timings.flush, NULL,
              NULL);
    return !world->failed && world_now(world) < deadline;
}

static bool await_clients(struct swarm *swarm)
{
    struct world *world = swarm->world;
    micros deadline = timeouts_from_now(world, TIME_LIMIT);
    while (swarm->backup_client.busy) {
        if (!wait_a_little(world, deadline)) {
            world_fail(world, "every transaction ends: a backup waits for an answer");
            return false;
        }
    }
    const struct user *user;
    while ((user = workload_busy_user(&swarm->workload))) {
        if (!wait_a_little(world, deadline)) {
            world_fail(world,
                       "every transaction ends: n%d has owed %s an answer since %" PRIu64 " ms",
                       user->conn.node + 1, user->conn.name.text, user->asked_at / MILLISECOND);
            return false;
        }
    }
    return !world->failed;
}

static bool await_all_up(struct world *world)
{
    micros deadline = timeouts_from_now(world, TIME_LIMIT);
    while (!world_is_up(world, world_all_nodes(world))) {
        if (!wait_a_little(world, deadline)) {
            world_fail_to_come_up(world, world_all_nodes(world));
            return false;
        }
    }
    return true;
}

/* Once the applications have gone, any nodes that are up must clear the databases. */
static bool await_branches(struct swarm *swarm)
{
    struct world *world = swarm->world;
    micros deadline = timeouts_from_now(world, TIME_LIMIT);
    const struct fake_branch *branch;
    while ((branch = fake_database_find_unfinished(&world->databases))) {
        if (!wait_a_little(world, deadline)) {
            world_fail(world, "every transaction ends: %s is still prepared", branch->id.text);
            return false;
        }
    }
    return true;
}

static bool has_clients(const struct world *world)
{
    NODE_SET_EACH(node, world_all_nodes(world)) {
        if (world->machines[node].client_conns.count)
            return true;
    }
    return false;
}

static bool await_empty_sets(struct swarm *swarm)
{
    struct world *world = swarm->world;
    micros deadline = timeouts_from_now(world, TIME_LIMIT);
    struct error error = {.text = "a node keeps a client that has hung up"};
    workload_hang_up(&swarm->workload);
    backup_client_hang_up(&swarm->backup_client);
    while (has_clients(world) || !sets_within(world, 0, &error)) {
        if (!wait_a_little(world, deadline)) {
            world_fail(world, "bounded sets: all is up and idle, but %s", error.text);
            return false;
        }
    }
    metrics_check_run(world, true);
    equal_copies_await(world);
    return !world->failed;
}

/* The auditor's transactions. Each is tried again while a view change or the like refuses it. */

typedef bool attempt(struct swarm *swarm, node_set nodes);

static bool retry_until_done(struct swarm *swarm, node_set nodes, attempt *try_once,
                             const char *aim)
{
    struct world *world = swarm->world;
    micros deadline = timeouts_from_now(world, TIME_LIMIT);
    do {
        user_connect(&swarm->workload.auditor, (node_id)random_member(&world->random, nodes));
        if (try_once(swarm, nodes))
            return !world->failed;
    } while (wait_a_little(world, deadline));
    world_fail(world, "progress: %s cannot %s, although no fault is left",
               node_set_name(nodes).text, aim);
    return false;
}

static struct transaction *begin_audit_txn(struct swarm *swarm)
{
    struct swarm_workload *workload = &swarm->workload;
    return client_history_begin(&workload->history, workload->auditor.conn.name.text,
                                world_now(swarm->world));
}

/* Reads every key that these nodes have in sync, and writes those that are free to write. */
static bool commit_on(struct swarm *swarm, node_set nodes)
{
    struct swarm_workload *workload = &swarm->workload;
    struct txn_generator *generator = &workload->generator;
    struct world *world = swarm->world;
    key_set keys = txn_generator_keys_on(generator, world_ranges_at(world, nodes, 1));
    key_set writable =
        txn_generator_keys_on(generator, world_ranges_at(world, nodes, world->settings.min_copies));
    if (!keys)
        return true;

    /* The paths between keys of a graph may lead through any node. */
    if (generator->scheduler == SCHEDULER_GRAPH && nodes != world_all_nodes(world))
        keys = txn_generator_pick(generator, keys);
    struct transaction *transaction = begin_audit_txn(swarm);
    txn_generator_add(generator, transaction, VERB_MGET, keys);
    keys &= writable;
    KEY_SET_EACH(key, keys & workload->history.lists)
        txn_generator_add(generator, transaction, VERB_APPEND, 1U << key);
    if (keys & workload->history.registers)
        txn_generator_add(generator, transaction, VERB_MSET, keys & workload->history.registers);
    user_run_multi(&workload->auditor, transaction);
    return await_clients(swarm) && transaction->ending == ENDING_COMMITTED;
}

static bool resolve_tokens(struct swarm *swarm, node_set nodes)
{
    (void)nodes;
    struct user *auditor = &swarm->workload.auditor;
    for (struct transaction *unsure; (unsure = workload_pick_unsure(&swarm->workload));) {
        user_resend(auditor, unsure, true);
        if (!await_clients(swarm) || unsure->ending == ENDING_UNSURE)
            return false;
    }
    return true;
}

static bool read_everything(struct swarm *swarm, node_set nodes)
{
    (void)nodes;
    struct swarm_workload *workload = &swarm->workload;
    key_set keys = client_history_all_keys(&workload->history);
    struct transaction *audit = begin_audit_txn(swarm);
    audit->is_audit = true;
    const struct client_step *read =
        txn_generator_add(&workload->generator, audit, VERB_MGET, keys);
    txn_generator_add(&workload->generator, audit, VERB_DBSIZE, keys);
    txn_generator_drop_global_commands(&workload->generator, audit);
    user_run_multi(&workload->auditor, audit);
    if (!await_clients(swarm) || audit->ending != ENDING_COMMITTED)
        return false;

    key_set present = 0;
    for (size_t key = 0; key < read->reply->count; key++)
        present |= (key_set)(read->reply->items[key].kind != RESP_REPLY_NIL) << key;
    user_scan(&workload->auditor, present, present);
    return await_clients(swarm) && workload->auditor.scan.complete;
}

/* The phases */

static void trace_phase(struct world *world, const char *phase)
{
    trace_event(&world->trace, "--", "%s", phase);
}

/* An entry stays for a round of heartbeats or so, or else for a node that a fault has struck. */
static size_t set_bound(const struct swarm *swarm)
{
    const struct swarm_workload *workload = &swarm->workload;
    uint64_t faults = 0;
    for (size_t i = 0; i < FAULT_COUNT; i++)
        faults += swarm->world->counters.faults[i];
    size_t jobs =
        swarm->streams.world ? STREAM_WRITERS : workload->user_count * workload->jobs_in_a_wave;
    return (8 + 6 * jobs) * (1 + faults);
}

/* Chooses the nodes that faults may strike, so that the others keep enough copies of each range. */
static void draw_spared_nodes(struct world *world)
{
    node_set all = world_all_nodes(world);
    node_set spared = all;
    do {
        node_set fewer = spared & ~node_set_of((node_id)random_member(&world->random, spared));
        if (world_ranges_at(world, fewer, world->settings.min_copies) != all)
            break;
        spared = fewer;
    } while (random_percent(&world->random, 50));
    if (spared == all)
        return;
    world->spared = spared;
    trace_event(&world->trace, "--", "no fault will strike %s", node_set_name(spared).text);
}

/* A long phase leaves hundreds of tokens, and small checkpoints make the pages of a catch-up so
 * small that it would outlast the time limits. */
static bool suits_long_phase(const struct settings *settings)
{
    return settings->node_count <= 5 &&
           (settings->copies == 1 || settings->checkpoint_bytes >= (size_t)32 * 1024);
}

static bool fault_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    world->had_fault = random_percent(&world->random, 10); /* faults during the first start */

    /* Some clusters start on an older release, and the restarts after faults upgrade them. */
    bool upgrades = !world->had_fault && !world_has_copies(world) &&
                    random_percent(&world->random, UPGRADE_PERCENT);
    NODE_SET_EACH(node, world_all_nodes(world))
        world->machines[node].has_older_release = upgrades;
    world_start_nodes(world, world_all_nodes(world));
    if (!world->had_fault && !await_all_up(world))
        return false;

    if (!world->had_fault && world_has_copies(world) && world->settings.arbiter != ARBITER_PEERS &&
        random_percent(&world->random, FAILOVER_PERCENT))
        draw_spared_nodes(world);

    /* Only without faults can the checkers demand that snapshots abort nobody. */
    if (!world->had_fault && swarm->workload.generator.scheduler == SCHEDULER_MULTIVERSION) {
        workload_start(&swarm->workload);
        world_run(world, timeouts_from_now(world, 2), NULL, NULL);
    }
    trace_phase(world, "phase: faults");
    bool is_long = suits_long_phase(&world->settings) && random_below(&world->random, 300) == 0;
    unsigned timeouts = is_long ? LONG_FAULT_PHASE : (unsigned)random_between(&world->random, 2, 4);
    micros end = timeouts_from_now(world, timeouts);

    /* Each fault raises the bound on the sets, so a long phase gets few. */
    fault_injector_start(&swarm->injector, world, (end - world_now(world)) * (is_long ? 8 : 1));
    if (swarm->streams.world)
        stream_workload_start(&swarm->streams);
    else
        workload_start(&swarm->workload);
    if (swarm->takes_backups)
        backup_client_start(&swarm->backup_client);
    while (!world->failed && world_now(world) < end) {
        world_run(world, world_now(world) + world->settings.failure_timeout / 4, NULL, NULL);
        struct error error;
        if (!sets_within(world, set_bound(swarm), &error))
            world_fail(world, "bounded sets: %s", error.text);
        metrics_check_run(world, false);
        equal_copies_check(world);
    }
    workload_stop(&swarm->workload);
    backup_client_stop(&swarm->backup_client);
    if (swarm->streams.world)
        stream_workload_stop_writing(&swarm->streams);
    fault_injector_stop(&swarm->injector);
    return !world->failed;
}

/* The other nodes stay dead. */
static bool go_on_with(struct swarm *swarm, node_set survivors, enum event success)
{
    struct world *world = swarm->world;
    micros grace = timeouts_from_now(world, GRACE);
    micros deadline = timeouts_from_now(world, TIME_LIMIT);
    while (!world_is_up(world, survivors)) {
        if (world_now(world) > grace && !world_may_go_on(world, survivors)) {
            world->counters.events[EVENT_SURVIVORS_WAITED]++;
            return true;
        }
        if (!wait_a_little(world, deadline)) {
            world_fail_to_come_up(world, survivors);
            return false;
        }
    }
    world->counters.events[success]++;
    equal_copies_check(world);
    return await_branches(swarm) && retry_until_done(swarm, survivors, commit_on, "commit");
}

static bool survivor_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    trace_phase(world, "phase: survivors");
    node_set restarted = random_percent(&world->random, 60)
                             ? random_next(&world->random) & world_all_nodes(world)
                             : 0;
    NODE_SET_EACH(node, world_all_nodes(world))
        restarted |= world->machines[node].halted ? node_set_of(node) : 0;
    world_start_nodes(world, restarted);
    node_set survivors = world_running_nodes(world);
    if (!await_clients(swarm))
        return false;
    return !survivors || survivors == world_all_nodes(world) ||
           go_on_with(swarm, survivors, EVENT_SURVIVORS_WENT_ON);
}

static bool rejoin_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    trace_phase(world, "phase: rejoin");
    world->spared = 0;
    world_start_nodes(world, world_all_nodes(world));
    return await_all_up(world) && await_branches(swarm) && await_empty_sets(swarm);
}

/* In these phases a node that no fault has struck must be healthy, so nothing is slow by chance. */
static bool optional_phase(struct swarm *swarm, const char *name, void (*run)(struct world *world),
                           unsigned percent)
{
    struct world *world = swarm->world;
    unsigned count = world->settings.node_count;
    if (count < 2 || count > TALLY_MAX_NODES || !random_percent(&world->random, percent))
        return true;
    trace_phase(world, name);
    unsigned slow_percent = world->timings.slow_percent;
    world->timings.slow_percent = 0;
    /* A link that an earlier fault broke may take a failure timeout to be found silent. */
    world_run(world, timeouts_from_now(world, 1), NULL, NULL);
    if (await_all_up(world))
        run(world);
    world->timings.slow_percent = slow_percent;
    return !world->failed && await_empty_sets(swarm);
}

static bool starvation_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    if (swarm->workload.generator.scheduler != SCHEDULER_2PL || !random_percent(&world->random, 15))
        return true;
    trace_phase(world, "phase: starvation");
    return starvation_check_run(&swarm->workload, STARVATION_LIMIT);
}

static bool lost_flush_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    if (world->settings.arbiter == ARBITER_PEERS ||
        !random_percent(&world->random, LOST_FLUSH_PERCENT))
        return true;
    trace_phase(world, "phase: lost flush");
    lost_flush_phase_run(&swarm->workload);
    world_start_nodes(world, random_percent(&world->random, 50) ? world_all_nodes(world) : 0);
    return await_clients(swarm) && rejoin_phase(swarm);
}

/* It ends by deleting the streams' keys, which the later phases know nothing of. */
static bool delivery_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    if (!swarm->streams.world)
        return true;
    trace_phase(world, "phase: delivery");
    world_start_nodes(world, world_all_nodes(world));
    micros deadline = timeouts_from_now(world, 2 * TIME_LIMIT);
    struct error error;
    bool done;
    while (!(done = stream_workload_is_delivered(&swarm->streams, &error)) &&
           wait_a_little(world, deadline))
        continue;
    stream_workload_hang_up(&swarm->streams);

    if (done && rejoin_phase(swarm)) {
        deadline = timeouts_from_now(world, TIME_LIMIT);
        while (!(done = stream_workload_close(&swarm->streams, &error)) &&
               wait_a_little(world, deadline))
            continue;
    }
    if (!done)
        world_fail(world, "%s", error.text);
    return !world->failed;
}

static bool audit_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    node_set all = world_all_nodes(world);
    trace_phase(world, "phase: audit");
    if (!retry_until_done(swarm, all, resolve_tokens, "resolve a token") ||
        !retry_until_done(swarm, all, read_everything, "read all keys") ||
        !retry_until_done(swarm, all, commit_on, "commit"))
        return false;
    if (!random_percent(&world->random, 25))
        return true;

    world->had_fault = true;
    world->counters.faults[FAULT_BLACKOUT]++;
    NODE_SET_EACH(node, all)
        machine_cut_power(&world->machines[node]);

    /* Any one in-sync copy has all that was acknowledged. */
    if (world_has_copies(world) && world->settings.arbiter != ARBITER_PEERS) {
        node_set first = node_set_of((node_id)random_member(&world->random, all));
        world_start_nodes(world, first);
        if (!go_on_with(swarm, first, EVENT_SERVED_ALONE))
            return false;
    }
    return rejoin_phase(swarm) && retry_until_done(swarm, all, read_everything, "read all keys");
}

static bool check_history(struct client_history *history, bool uses_timestamps, struct error *error)
{
    if (!anomalies_check(history, error) || !branches_check(history, error))
        return false;
    if (uses_timestamps)
        return serializability_check_own_writes(history, error) &&
               serializability_check_order(history, error);
    graph_realtime_relax(history);
    return strict_serializability_check(history, error);
}

/* A search that gave up proves nothing. It fails an ordinary run, but does not catch a mutant. */
static bool is_reportable(const struct run_options *options, const struct error *error)
{
    return options->mutant == MUTANT_NONE || !strstr(error->text, STRICT_SERIALIZABILITY_GAVE_UP);
}

static void restore_phase(struct swarm *swarm)
{
    struct error error;
    if (!backup_client_check(&swarm->backup_client, &swarm->streams.outbox, &error)) {
        world_fail(swarm->world, "%s", error.text);
    } else if (swarm->backup_client.count) {
        trace_phase(swarm->world, "phase: restore");
        restore_client_run(&swarm->backup_client, &swarm->streams.outbox);
    }
}

/* Without an arbiter, a run may have only one round of faults. */
static void expiry_phase(struct swarm *swarm)
{
    struct world *world = swarm->world;
    if (world->settings.arbiter == ARBITER_PEERS || !random_percent(&world->random, EXPIRY_PERCENT))
        return;
    trace_phase(world, "phase: expiry");
    workload_hang_up(&swarm->workload);
    token_client_run(world);
}

bool swarm_run(const struct run_options *options, struct counters *counters, struct error *failure)
{
    struct swarm swarm = {.world = draw_world(options)};
    struct world *world = swarm.world;
    const struct settings *settings = &world->settings;
    trace_event(&world->trace, "--",
                "seed %" PRIu64
                ": %u nodes, copies %u, min-copies %u, %s, ok-rule %s, %s, failure-timeout %" PRIu64
                " ms",
                options->seed, settings->node_count, settings->copies, settings->min_copies,
                settings->arbiter == ARBITER_PEERS ? "no arbiter" : "an arbiter",
                settings->ok_rule == OK_RULE_PAPER ? "paper" : "pipelined",
                config_deadlock_name(settings->deadlock), settings->failure_timeout / MILLISECOND);
    enum scheduler_kind scheduler = draw_scheduler(options);
    if (!settings_any_uses_timestamps(1U << scheduler))
        xa_client_add_databases(world, &world->random);
    workload_init(&swarm.workload, world, scheduler);
    if (scheduler == SCHEDULER_2PL && hash_number(options->seed) % 100 < STREAM_PERCENT)
        stream_workload_init(&swarm.streams, world);

    struct client_history *history = &swarm.workload.history;
    backup_client_init(&swarm.backup_client, world, history);
    swarm.takes_backups = hash_number(~options->seed) % 100 < BACKUP_PERCENT;

    struct error error;
    if (fault_phase(&swarm) && survivor_phase(&swarm) && delivery_phase(&swarm) &&
        rejoin_phase(&swarm) && lost_flush_phase(&swarm) && starvation_phase(&swarm) &&
        optional_phase(&swarm, "phase: sickness", sickness_phase_run,
                       world_has_copies(world) ? 50 : 80) &&
        optional_phase(&swarm, "phase: old directory", old_directory_phase_run, 40) &&
        audit_phase(&swarm) &&
        !check_history(history, settings_has_timestamp_keyspace(settings), &error) &&
        is_reportable(options, &error))
        world_fail(world, "%s", error.text);
    if (!world->failed)
        restore_phase(&swarm);
    if (!world->failed)
        expiry_phase(&swarm);

    backup_client_free(&swarm.backup_client);
    workload_free(&swarm.workload);
    stream_workload_free(&swarm.streams);
    return world_finish(world, counters, failure);
}
