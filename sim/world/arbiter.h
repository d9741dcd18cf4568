/* The arbiter: one register that holds the current view, at the far end of a network. */
#pragma once

#include "common/protocol/view.h"
#include "common/util/buffer.h"
#include "common/util/list.h"

struct machine;
struct world;

/* Zeroed, it holds no view and works. */
struct arbiter_register {
    struct buffer stored;
    struct view view;  /* what `stored` says */
    struct list calls; /* under way */

    /* Faults. */
    node_set unreachable_from;
    node_set hangs_before_effect; /* the calls of these nodes wait for arbiter_release */
    node_set hangs_after_effect;
    unsigned answers_to_lose; /* swaps that take effect, although their callers see a failure */
    unsigned swaps_to_delay;  /* swaps that take effect only after their callers saw a failure */
};

/* Each ends in machine_arbiter_done, unless it hangs or the node dies first. */
void arbiter_read(struct machine *machine);
void arbiter_swap(struct machine *machine, uint64_t expected, uint64_t epoch, struct slice view);

/* The node has died. A swap that it sent may still take effect. */
void arbiter_forget(struct machine *machine);

/* The calls of these nodes no longer hang, and those that hung go on from where they stopped. */
void arbiter_release(struct world *world, node_set nodes);

void arbiter_free(struct arbiter_register *arbiter);
