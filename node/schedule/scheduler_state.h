/* The parts of a node's scheduler. Private to node/schedule/. */
#pragma once

#include "node/schedule/locking/two_phase_locking.h"
#include "node/schedule/scheduler.h"
#include "node/schedule/timestamp/mvcc_watermark.h"
#include "node/schedule/timestamp/tso.h"

struct scheduler {
    struct runtime *runtime;
    struct store *store;
    struct two_phase_locking *locking;

    bool has_timestamps; /* some keyspace is under `timestamp` or `multiversion` */
    struct tso tso;
    struct mvcc_watermark watermark;
};
