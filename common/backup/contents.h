/* Reads the items of a backup as its pieces arrive, and checks each against the limits and against
 * those before it. Whatever passes can be stored without harm to a node. */
#pragma once

#include "common/backup/item.h"
#include "common/util/problem.h"

/* A zeroed one is at the start. Callers read the first fields. */
struct contents {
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

/* Copies the piece. Earlier items are gone. */
void contents_add(struct contents *contents, struct slice piece);

enum contents_status {
    CONTENTS_ITEM,
    CONTENTS_DRAINED, /* no whole item is left in what has been added */
    CONTENTS_BAD,     /* and nothing more may be read */
};

enum contents_status contents_next(struct contents *contents, struct item *item,
                                   struct problem *problem);

/* Adds a piece, and passes over its items. */
bool contents_check(struct contents *contents, struct slice piece, struct problem *problem);

static inline bool contents_has_ended(const struct contents *contents)
{
    return contents->counts[ITEM_END] > 0;
}

void contents_free(struct contents *contents);
