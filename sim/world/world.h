/* One simulated cluster: its machines, their network and arbiter, and the clock. Everything that
 * happens in it follows from its seed. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/message.h"
#include "sim/check/flushed_copies.h"
#include "sim/check/outcomes.h"
#include "sim/random.h"
#include "sim/report/counters.h"
#include "sim/report/trace.h"
#include "sim/world/arbiter.h"
#include "sim/world/fake_database.h"
#include "sim/world/fake_webhook.h"
#include "sim/world/socket.h"

/* How long things typically take. */
struct timings {
    micros turn;
    micros latency;
    micros flush;
    micros checkpoint;
    unsigned slow_percent; /* of the time, something takes ten times as long */

    /* Whether small mishaps happen at random, such as the loss of the last packets of a process
     * that crashes. It is off in scenarios, so that the script decides what happens. */
    bool adversarial;
};

/* The points in a process's work at which a fault can be injected. */
enum hook_kind {
    HOOK_SEND,       /* the message has left, and those after it have not */
    HOOK_RECEIVE,    /* the core has seen the message, and has not yet answered */
    HOOK_START,      /* a node has replayed its log */
    HOOK_APPEND,     /* a flush of new records is about to run */
    HOOK_FLUSH,      /* it has run, and the core does not know */
    HOOK_CHECKPOINT, /* the core has asked for one */
    HOOK_STORE,      /* it is written, and the core does not know */
    HOOK_SWAP,       /* a node has sent the arbiter a view */
    HOOK_NAMING,     /* instead of that, if the view names another copy in sync */
    HOOK_DEATH,      /* of a node */
};

struct hook {
    enum hook_kind kind;
    struct process *process;
    struct socket *socket;     /* SEND, RECEIVE: the process's own end */
    enum message_type message; /* SEND, RECEIVE */
    enum catch_up_step step;   /* of a [catch-up]; otherwise 0 */
};

/* The fault injector or the scenario runner. It may inject a fault at once, in the middle of the
 * process's turn. */
struct hook_listener {
    void (*on_hook)(void *context, const struct hook *hook);
    void *context;
    bool wants_messages; /* SEND and RECEIVE cost a decoding each */
    bool expects_halt;

    /* Told of each write to a link between processes. */
    void (*on_write)(void *context, const struct socket *socket, struct slice messages);
};

/* What the command line fixes for a run. */
struct run_options {
    uint64_t seed;
    unsigned node_count; /* or 0, for the seed to draw */
    unsigned copies;     /* likewise; more than there are nodes means one on each */
    bool fixes_scheduler;
    enum scheduler_kind scheduler;
    enum mutant mutant;
    FILE *trace; /* or NULL */
};

struct world {
    struct timer_queue timers;
    struct random random;
    struct timings timings;
    struct settings settings;
    size_t segment_bytes;
    enum mutant mutant;

    struct machine *machines;
    struct list processes;
    struct network network;
    struct arbiter_register arbiter;
    struct fake_webhook webhook;
    struct fake_databases databases; /* as the databases of the settings */

    struct hook_listener hooks;
    struct codec_reader reader;
    struct trace trace;
    struct counters counters;
    struct outcomes outcomes;
    struct flushed_copies flushed_copies;
    struct arena arena; /* for what lasts the whole run */

    bool had_fault;  /* one that allows a NODEDOWN or an UNKNOWN */
    node_set spared; /* the nodes whose clients must get neither, in spite of the faults */
    bool failed;
    struct error failure;
};

/* No node runs yet. A key that starts with "n2:" lives on n2, and so on; others are hashed. */
struct world *world_create(const struct run_options *options, struct settings settings,
                           struct timings timings, size_t segment_bytes);

/* Before any node starts: puts the keys that start with "n" under that scheduler. */
void world_use_scheduler(struct world *world, enum scheduler_kind scheduler,
                         size_t timestamp_bytes);

/* Destroys the world, and adds its counts to `counters`. False if the run failed. */
bool world_finish(struct world *world, struct counters *counters, struct error *failure);

/* Runs until `done` holds, if it is not NULL. False if `limit` passes or the run fails first. */
bool world_run(struct world *world, micros limit, bool (*done)(void *context), void *context);

/* Ends the run. The first failure is the one that is reported. */
__attribute__((format(printf, 2, 3))) void world_fail(struct world *world, const char *format, ...);

void world_call_hook(struct world *world, struct hook hook);

/* A duration of about `typical`. */
micros world_draw(struct world *world, micros typical);

static inline micros world_now(const struct world *world)
{
    return world->timers.now;
}

static inline bool world_by_chance(struct world *world, unsigned percent)
{
    return world->timings.adversarial && random_percent(&world->random, percent);
}

static inline node_set world_all_nodes(const struct world *world)
{
    return node_set_all(world->settings.node_count);
}

static inline bool world_has_copies(const struct world *world)
{
    return world->settings.copies > 1;
}

node_set world_running_nodes(const struct world *world);

/* Whether each of `nodes` is up, in one view that has just them as members. With copies, each
 * range that they can serve also has all its homes among them in sync, and the first as primary. */
bool world_is_up(const struct world *world, node_set nodes);

/* Fails the run because that does not come about. */
void world_fail_to_come_up(struct world *world, node_set nodes);

/* Whether one of `nodes` is known to hold every stable decision (common/protocol/view.h), and so
 * may propose a view. */
bool world_may_go_on(const struct world *world, node_set nodes);

/* Starts those of `nodes` that are not running. */
void world_start_nodes(struct world *world, node_set nodes);

/* No fault is left, and no other node runs. Starts `nodes`, and runs until they are up. It fails
 * the run if that takes longer than the longest pause before a readmission explains. */
bool world_bring_up(struct world *world, node_set nodes);

struct world_view {
    uint64_t epoch;
    node_set members;
    const struct ranges *ranges; /* valid until the world runs on */
};

/* The arbiter's view or, without an arbiter, the newest that a running node knows. */
struct world_view world_newest_view(const struct world *world);

/* The ranges that have at least `copies` of their in-sync homes among `nodes`, in that view. */
range_set world_ranges_at(const struct world *world, node_set nodes, unsigned copies);
