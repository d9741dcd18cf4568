/* What a run of `troth bench` found, for people and for programs. */
#pragma once

#include "cli/bench/load.h"

struct bench_report {
    const struct bank *bank;
    uint64_t clients;
    struct load_result load;

    bool has_flushes; /* not if the view changed, since a restarted node counts from 0 */
    uint64_t flushes; /* of all nodes */

    bool has_audit;
    struct audit audit;
};

/* Whether the accounts were read, and were right. */
bool report_is_balanced(const struct bench_report *report);

void report_print_text(const struct bench_report *report);
void report_print_json(const struct bench_report *report);
