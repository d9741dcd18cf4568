/* All that `troth check` finds out about a history. */
#pragma once

#include <stdio.h>

#include "cli/check/precedence.h"
#include "cli/check/recovery.h"
#include "cli/check/versions.h"

struct verdict {
    const struct history *history;
    struct precedence graph;
    bool serializable;

    struct precedence_arcs cycle; /* empty if there is none */
    uint32_t *order;              /* of transactions, if there is no cycle */
    uint32_t order_count;

    struct recovery_witness witnesses[RECOVERY_PROPERTIES]; /* unless the history is recorded */
    struct versions_report versions;                        /* if it is */
};

/* Sorts a recorded history by its versions. The history must outlive the verdict. */
void verdict_reach(struct verdict *verdict, struct history *history);
void verdict_free(struct verdict *verdict);

void verdict_print(const struct verdict *verdict, FILE *out);
