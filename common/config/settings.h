/* The part of the configuration that the cores use: plain values, the same on every node. In
 * production, a struct config owns the memory that they point to. */
#pragma once

#include "common/config/key_graph.h"
#include "common/protocol/ids.h"
#include "common/util/clock.h"
#include "common/util/slice.h"

/* The names of keyspaces, sinks and databases go into INFO's fields and branches' ids. */
#define SECTION_NAME_BYTES 24
#define SECTION_NAME_LETTERS "abcdefghijklmnopqrstuvwxyz0123456789-_"

enum arbiter_kind {
    ARBITER_FILE,
    ARBITER_ETCD,
    ARBITER_PEERS,
};

enum ok_rule {
    OK_RULE_PIPELINED,
    OK_RULE_PAPER,
};

enum deadlock_policy {
    DEADLOCK_DETECT,
    DEADLOCK_WOUND_WAIT,
    DEADLOCK_WAIT_DIE,
    DEADLOCK_NO_WAIT,
    DEADLOCK_POLICIES,
};

enum scheduler_kind {
    SCHEDULER_2PL,
    SCHEDULER_GRAPH,
    SCHEDULER_TIMESTAMP,
    SCHEDULER_MULTIVERSION,
    SCHEDULER_KINDS,
};

/* One bit for each kind. */
typedef unsigned scheduler_set;

static inline const char *settings_scheduler_name(enum scheduler_kind kind)
{
    static const char *const names[SCHEDULER_KINDS] = {"2pl", "graph", "timestamp", "multiversion"};
    return names[kind];
}

enum guards_kind {
    GUARDS_TREE,
    GUARDS_MAJORITY,
    GUARDS_DAG,
    GUARDS_EXPLICIT,
};

enum graph_rule {
    GRAPH_RULE_SUPERPITFALL,
    GRAPH_RULE_PITFALL,
};

static inline bool settings_any_uses_timestamps(scheduler_set schedulers)
{
    return schedulers & (1U << SCHEDULER_TIMESTAMP | 1U << SCHEDULER_MULTIVERSION);
}

struct keyspace {
    const char *name;
    struct slice prefix;
    bool pinned;
    node_id node; /* if pinned: its keys are in the range that prefers this node */
    bool refuses_bare_writes;
    enum scheduler_kind scheduler;
    const char *graph_file; /* or NULL */
    struct key_graph graph;
    enum guards_kind guards;
    enum graph_rule rule;
};

#define MAX_SINKS 64

struct sink_settings {
    const char *name; /* letters, digits, - and _ */
    struct slice stream;
    micros max_backoff;
};

#define MAX_DATABASES 64

/* An outside database that transactions may have branches in. */
struct database_settings {
    const char *name;
    micros timeout; /* how long COMMIT waits for it, before the decision and again after */
    micros sweep_every;
};

#define DEFAULT_TOKEN_LIFE (SECOND * 60 * 60 * 24)

#define MAX_COPIES 7

struct settings {
    unsigned node_count;          /* also the number of ranges */
    unsigned copies;              /* of each range, for a new cluster; 0 counts as 1 */
    unsigned min_copies;          /* a range with fewer in sync takes no writes */
    const char *zones[MAX_NODES]; /* NULL for a node that has none */
    enum arbiter_kind arbiter;
    enum ok_rule ok_rule;
    enum deadlock_policy deadlock;
    micros detect_every; /* 0 to adapt, or NEVER */
    micros failure_timeout;
    micros idle_timeout;
    micros auth_timeout;     /* for the TLS handshake and the password together */
    micros token_life;       /* DEFAULT_TOKEN_LIFE, except in the simulator */
    size_t checkpoint_bytes; /* a checkpoint starts after this much log */
    micros scrub_every;      /* from the start of one pass to the next; or NEVER */
    size_t scrub_rate;       /* in bytes a second */
    size_t timestamp_bytes;  /* for timestamps and old versions, on each node */
    struct slice password;   /* empty if there is none */
    const struct keyspace *keyspaces;
    size_t keyspace_count;
    const struct sink_settings *sinks;
    size_t sink_count;
    const struct database_settings *databases;
    size_t database_count;
};

static inline bool settings_has_timestamp_keyspace(const struct settings *settings)
{
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        if (settings_any_uses_timestamps(1U << settings->keyspaces[i].scheduler))
            return true;
    }
    return false;
}
