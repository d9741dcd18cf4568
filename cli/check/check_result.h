/* All that `troth check` finds out about a history. */
#pragma once

#include <stdio.h>

#include "cli/check/precedence.h"
#include "cli/check/recovery.h"
#include "cli/check/versions.h"

struct check_result {
    const struct history *history;
    struct precedence graph;
    bool serializable;

    struct precedence_arcs cycle; /* empty if there is none */
    uint32_t *order;              /* of transactions, if there is no cycle */
    uint32_t order_count;

    struct recovery_witness witnesses[RECOVERY_PROPERTIES]; /* unless the history is recorded */
    struct versions_report versions;                        /* if it is */
};

/* Sorts a recorded history by its versions. The history must outlive the result. */
void check_result_compute(struct check_result *result, struct history *history);
void check_result_free(struct check_result *result);

void check_result_print(const struct check_result *result, FILE *out);
