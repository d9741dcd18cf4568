/* The modules of a node, lowest first. Each owns its state, and points only to modules before it.
 * Private to build.c, node.c and recovery.c. */
#pragma once

#include "node/copy/copies.h"
#include "node/monitor/monitor.h"
#include "node/node.h"
#include "node/stream/stream_access.h"

struct node {
    struct observer observer;
    struct runtime runtime;
    struct codec_reader reader;

    struct store *store;
    struct stream_logs stream_logs;
    struct wal wal;
    struct run_time run_time;
    struct token_expiry token_expiry;
    struct checkpoints checkpoints;
    struct scheduler *scheduler;
    struct member member;
    struct participant participant;
    struct owner owner;

    struct copies copies;
    struct stream_waiters stream_waiters;
    struct stream_access stream_access;
    struct sinks sinks;
    struct xa xa;
    struct backups backups;

    struct clients *clients;
    struct monitor monitor;

    micros leaving_since; /* see node_leave; or 0 */
};

/* A checkpoint_saver, for `node`. */
void recovery_save(void *node, struct buffer *state);
