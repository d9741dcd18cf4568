/* A node's state and the sizes of its sets, as INFO and `troth status` give them. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/buffer.h"
#include "common/util/clock.h"
#include "node/member/node_state.h"

struct monitor;

struct node_status {
    enum node_state state;
    uint64_t epoch; /* with the next two: the newest view that this node knows */
    node_id coordinator;
    node_set members;
    node_set reachable;

    size_t graph;     /* transactions in the dependency graph */
    size_t in_doubt;  /* of those, the ones that are logged and await the coordinator */
    size_t in_flight; /* transactions that this node owns */
    size_t commit_set;
    size_t abort_set;
    size_t kill_set;
    size_t ok_set;
    size_t pc_set;
    size_t last_commit;         /* decisions past the stable mark */
    size_t unfinished_branches; /* in the Commit set */

    size_t old_versions;
    size_t timestamp_bytes; /* of those, and of timestamps */

    size_t snapshots; /* kept for backups */
    bool restoring;

    uint64_t keys; /* of the ranges whose primary it is, so that each is counted on one node */
    uint64_t stored_keys;
    uint64_t commits; /* since the start, of transactions that this node owned and that wrote */
    uint64_t aborts;
    uint64_t checkpoints;
    micros checkpoint_began; /* the latest, by the wall clock */
    micros checkpoint_ended; /* 0 while it is under way */
};

struct node_status status_take(const struct monitor *monitor);

/* For its heartbeats. */
struct node_figures status_figures(const struct monitor *monitor);

/* Appends the "name:value\r\n" lines of INFO's Troth section. `monitor` is a struct monitor. */
void status_describe(void *monitor, struct buffer *info);
