/* Checks, from what the nodes log and flush, that a transaction commits only once its writes are on
 * the disk of every in-sync copy, and that those copies are at least `min-copies`. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/record.h"
#include "common/util/map.h"

struct machine;
struct world;

/* Zeroed, it knows of no transaction. */
struct flushed_copies {
    struct map by_txn;
    struct buffer unflushed[MAX_NODES];
    struct codec_reader reader;
};

void flushed_copies_note_record(struct machine *machine, log_index index, struct slice bytes);
void flushed_copies_note_flush(struct machine *machine, log_index durable);
void flushed_copies_note_death(struct machine *machine);

/* Some node has committed the transaction. It fails the run. */
void flushed_copies_check(struct world *world, txn_id id);

void flushed_copies_free(struct flushed_copies *check);
