/* The things that can be locked. Each node has its own granule for a prefix, a group or the whole
 * node, and it covers only the keys on that node. */
#pragma once

#include <stdint.h>

#include "common/util/slice.h"

/* From coarse to fine: a granule never contains one of an earlier kind. */
enum granule_kind {
    GRANULE_NODE,   /* every key; the text is empty */
    GRANULE_PREFIX, /* the keys that start with the text, which ends in ':' */
    GRANULE_GROUP,  /* a key that has children in its keyspace's graph, and its descendants */
    GRANULE_KEY,
    GRANULE_TOKEN,
    GRANULE_KINDS,
};

struct granule {
    uint8_t kind;
    struct slice text; /* as the user wrote it */
};

static inline bool granule_equal(struct granule a, struct granule b)
{
    return a.kind == b.kind && slice_equal(a.text, b.text);
}

/* "node", "prefix", "group", "key" or "token" */
const char *granule_kind_name(enum granule_kind kind);

struct granule_name {
    char text[sizeof(struct slice_text) + 16];
};

/* For a message: `key "a"`, `prefix "a:"`, `the whole node`. */
struct granule_name granule_name(struct granule granule);
