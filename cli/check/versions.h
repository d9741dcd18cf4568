/* What the versions in a recorded history show. Each item starts at version 0, and each write makes
 * the next. Transaction 0 is the closing read, begun after every commit was acknowledged. */
#pragma once

#include "cli/check/history.h"

enum versions_fault {
    VERSIONS_REPEATED,  /* a write makes a version that was there already */
    VERSIONS_UNWRITTEN, /* more versions are missing than unfinished transactions can explain */
    VERSIONS_LOST,      /* the closing read missed a committed write */
    VERSIONS_FAULTS,
};

struct versions_finding {
    uint32_t count;
    uint32_t operation; /* the first that shows the fault */
    uint32_t other;     /* what it contradicts, or HISTORY_NONE */
};

struct versions_report {
    struct versions_finding findings[VERSIONS_FAULTS];
    bool closed; /* there is a closing read */
};

/* Rearranges the operations into the order in which they reached each item: a version's write, then
 * its reads, then the next version's write. */
void versions_sort(struct history *history);

/* The history must be sorted. */
struct versions_report versions_audit(const struct history *history);
