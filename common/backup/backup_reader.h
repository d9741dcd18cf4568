/* Reads the items of a backup as its pieces arrive, and checks each against the limits and against
 * those before it. Whatever passes can be stored without harm to a node. */
#pragma once

#include "common/backup/item.h"
#include "common/util/error.h"

/* A zeroed one is at the start. Callers read the first fields. */
struct backup_reader {
    struct item_heading heading;
    uint64_t keys;               /* so far */
    uint64_t counts[ITEM_KINDS]; /* of the items so far */
    struct item_stream stream;   /* the latest */
    uint64_t entries;            /* of that stream, so far */

    struct stream_id latest_id;
    struct buffer stream_key;
    struct buffer input;
    size_t used;
};

/* Copies the piece. Items that were read earlier are no longer valid. */
void backup_reader_add(struct backup_reader *reader, struct slice piece);

enum backup_reader_status {
    BACKUP_READER_ITEM,
    BACKUP_READER_DRAINED, /* no whole item is left in what has been added */
    BACKUP_READER_BAD,     /* and nothing more may be read */
};

enum backup_reader_status backup_reader_next(struct backup_reader *reader, struct item *item,
                                             struct error *error);

/* Adds a piece, and passes over its items. */
bool backup_reader_check(struct backup_reader *reader, struct slice piece, struct error *error);

static inline bool backup_reader_has_ended(const struct backup_reader *reader)
{
    return reader->counts[ITEM_END] > 0;
}

void backup_reader_free(struct backup_reader *reader);
