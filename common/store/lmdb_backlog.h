/* The backlog bounds the memory that a checkpoint needs.
 *
 * LMDB keeps every page that a transaction changes on the heap, and in a large store each written
 * key is likely to be on a different page. So a large checkpoint's own transaction appends most of
 * its writes to the backlog, a separate LMDB database in which they share a few pages. Further
 * transactions then put them into place, one portion each, and the last empties the backlog. After
 * a crash the next open finishes that. The core reads no snapshot that has a backlog. */
#pragma once

#include "common/protocol/access.h"
#include "common/store/lmdb_batch.h"

/* Whether the batch's transaction has put its portion into place. Neighbouring keys share pages, so
 * a portion of those is larger. */
bool lmdb_backlog_portion_is_full(const struct lmdb_batch *batch);

/* Whether `write` may go through the backlog. A large value needs its own pages wherever it goes,
 * so the backlog would save no memory and only write it twice. */
bool lmdb_backlog_takes(const struct write *write);

/* Appends `write`, and counts it in the batch's summary. */
int lmdb_backlog_add(struct lmdb_batch *batch, const struct write *write);

/* Reads the writes that are not yet in place, in either version of the store. */
struct lmdb_backlog_reader {
    const struct lmdb_contents *contents;
    struct lmdb_cursor cursor;
    uint64_t next;
};

int lmdb_backlog_open(struct lmdb_backlog_reader *reader, const struct lmdb_contents *contents);

/* MDB_NOTFOUND after the last. `write` points into the file. */
int lmdb_backlog_read(struct lmdb_backlog_reader *reader, struct write *write);
