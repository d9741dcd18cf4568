/* The precedence graph: an arc leads from one transaction to another if an operation of the first
 * comes before one of the second on the same item, and one of the two is a write.
 *
 * A hot item gives quadratically many arcs, so none is stored. The operations on each item are
 * chained instead, and the arcs are read off the chains. */
#pragma once

#include "cli/check/history.h"

/* Two operations that conflict. */
struct precedence_arc {
    uint32_t earlier;
    uint32_t later;
};

/* The holder frees `items`. */
struct precedence_arcs {
    struct precedence_arc *items;
    size_t count;
    size_t capacity;
};

/* Linked lists of the reads and writes of the transactions in the graph. Each ends with
 * HISTORY_NONE. */
struct precedence {
    const struct history *history;
    uint32_t *first_of_txn; /* by transaction; the others by operation */
    uint32_t *next_of_txn;
    uint32_t *next_access; /* to the same item */
    uint32_t *next_write;
};

/* The history must outlive the graph. */
void precedence_init(struct precedence *graph, const struct history *history);
void precedence_free(struct precedence *graph);

void precedence_append(struct precedence_arcs *arcs, struct precedence_arc arc);

/* Appends the arcs that leave `txn`. Unless `all`, only the conflicts that have no write between
 * them: those give the same paths, and are at most twice as many as the operations. */
void precedence_arcs_from(const struct precedence *graph, uint32_t txn, bool all,
                          struct precedence_arcs *arcs);

/* Puts the graph's transactions into `order`, in an equivalent serial order, and returns
 * HISTORY_NONE. If there is no such order, it returns a transaction that lies on a cycle. */
uint32_t precedence_sort(const struct precedence *graph, uint32_t *order, uint32_t *count);

/* A shortest cycle through `start`, which must lie on one. The first arc leaves `start`. */
struct precedence_arcs precedence_cycle(const struct precedence *graph, uint32_t start);
