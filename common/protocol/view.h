/* A view: who coordinates in an epoch, whose acknowledgement makes a decision stable, and who keeps
 * which keys. Views change only by a compare-and-swap on the arbiter. */
#pragma once

#include "common/protocol/codec.h"
#include "common/protocol/features.h"
#include "common/protocol/ranges.h"
#include "common/util/error.h"

/* The version that is written. Every earlier one is still read. */
#define VIEW_VERSION 2

struct view {
    uint64_t cluster; /* a random id that the first view picks; 0 before it */
    uint64_t epoch;
    node_id coordinator;  /* the node that proposed the view, and runs its coordinator */
    uint64_t incarnation; /* of that node, when it proposed */
    node_set members;

    /* For each member, the epoch since which it has been one. Until it has stored a [new-coor]
     * at least that new, it may lack stable decisions, and must not propose a view. */
    uint64_t since[MAX_NODES];

    /* For each node that has ever joined, the random id of its data directory. */
    uint64_t directory[MAX_NODES];

    feature_set features; /* those that are on */

    /* For each node, the id of the start in which it was last a member. See struct log_position. */
    uint64_t start[MAX_NODES];

    struct ranges ranges; /* the placement */

    /* The newest epoch that became stable, and that the placement takes into account. */
    uint64_t placement_follows;
};

/* Epoch 0, which no arbiter stores: every node is a member, and nobody coordinates yet. */
struct view view_initial(unsigned node_count);

void view_fields(struct codec *codec, struct view *view);

/* For a unit that only points to its view. */
void view_pointer_fields(struct codec *codec, const struct view **view);

/* The form that an arbiter stores, which starts with VIEW_VERSION. */
void view_encode(const struct view *view, struct buffer *out);
bool view_decode(struct view *view, struct slice bytes, struct error *error);
