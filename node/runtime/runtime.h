/* What every module of a node shares: its settings, the time, its timer, and its way to the
 * outside.
 *
 * The node has one timer. A module that waits for some time asks for a *review* then, and node.c
 * answers by letting every module look at its timeouts. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/observer.h"
#include "common/util/hash.h"
#include "node/runtime/hlc.h"
#include "node/runtime/send_queue.h"
#include "node/runtime/stats.h"

struct runtime {
    const struct settings *settings;
    const struct observer *observer;
    node_id self;
    feature_set features; /* those that this node has */
    struct node_io io;

    /* Random, and fresh at each start. */
    struct hash_key hash_key;
    uint64_t entropy;

    struct instant now; /* the same for a whole turn */
    micros started_at;
    micros review_at;
    bool halted;

    /* Gives transactions their timestamps, for the timestamp and multiversion schedulers. */
    struct hlc clock;

    /* Gives transactions their ages, by which locking tells the older of two. Heartbeats carry it.
     * Otherwise the transactions of a node whose wall clock is behind would all count as older,
     * and could starve those of the others. */
    struct hlc age_clock;

    struct send_queue send_queue;
    struct stats stats;
};

/* Asks for a review at `time`, or at the end of this turn if that has passed. */
static inline void runtime_review_at(struct runtime *runtime, micros time)
{
    runtime->review_at = clock_earlier(runtime->review_at, time);
}

static inline void runtime_review_soon(struct runtime *runtime)
{
    runtime->review_at = 0;
}

/* Whether `time` has come. If not, there will be a review when it does. */
static inline bool runtime_is_due(struct runtime *runtime, micros time)
{
    if (runtime->now.steady >= time)
        return true;
    runtime_review_at(runtime, time);
    return false;
}

/* A time after every timestamp that this node has given or heard. */
static inline uint64_t runtime_next_timestamp(struct runtime *runtime)
{
    return hlc_next(&runtime->clock, runtime->now.wall);
}

/* Queues a message, which is dropped if the link is down. A message to this node itself is queued
 * like any other, so no message handler runs inside another. */
static inline void runtime_send(struct runtime *runtime, node_id to, const struct message *message)
{
    send_queue_add(&runtime->send_queue, to, message);
}

/* Queues a message for the coordinator that this node follows. */
static inline void runtime_send_coordinator(struct runtime *runtime, const struct message *message)
{
    send_queue_add_for_coordinator(&runtime->send_queue, message);
}

/* Stops the node, for a reason that needs an operator. Nothing more leaves it. */
__attribute__((format(printf, 2, 3))) void runtime_halt(struct runtime *runtime, const char *format,
                                                        ...);
