/* The placement: which nodes keep each range of keys (docs/internals/copies.md). It is part of the
 * view. common/config/placement.h says which range a key is in. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/codec.h"

struct range {
    node_id homes[MAX_COPIES]; /* in order of preference */
    uint8_t home_count;
    node_id primary;  /* one of `in_sync` */
    node_set in_sync; /* the homes that have every committed write; never empty */

    /* The last epoch in which it went on from a copy that was behind, by an operator's order; or 0.
     * What other copies held before then is of no use. */
    uint64_t lost_in;
};

/* A cluster with one copy lists no range. There, range r has node r as its only home. */
struct ranges {
    size_t count;
    struct range items[MAX_RANGES];
};

/* The placement of a new cluster. Range r prefers node r. Its other homes are in as many zones as
 * possible, and spread evenly. */
struct ranges ranges_initial(const struct settings *settings);

static inline bool ranges_have_copies(const struct ranges *ranges)
{
    return ranges->count > 0;
}

static inline node_id ranges_primary(const struct ranges *ranges, range_id range)
{
    return ranges->count ? ranges->items[range].primary : range;
}

static inline node_set ranges_in_sync(const struct ranges *ranges, range_id range)
{
    return ranges->count ? ranges->items[range].in_sync : node_set_of(range);
}

/* The homes of any of `set`. */
node_set ranges_homes(const struct ranges *ranges, range_set set);

/* The ranges of which `node` is the primary; an in-sync home; any home. */
range_set ranges_led_by(const struct ranges *ranges, node_id node);
range_set ranges_in_sync_at(const struct ranges *ranges, node_id node);
range_set ranges_kept_by(const struct ranges *ranges, node_id node);

/* Whether they have the same in-sync sets and primaries. */
bool ranges_are_alike(const struct ranges *a, const struct ranges *b);

void ranges_fields(struct codec *codec, struct ranges *ranges);
