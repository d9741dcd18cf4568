/* The trace of a run: one line for each event, with the core's remarks on it at the right. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "common/util/clock.h"

struct trace {
    FILE *out; /* NULL: the functions below do nothing */
    const micros *now;

    /* The last line has no end yet. It takes remarks from `actor`, unless that is empty. */
    char actor[24];
    size_t column;
    bool has_remark;
};

__attribute__((format(printf, 3, 4))) void trace_event(struct trace *trace, const char *actor,
                                                       const char *format, ...);

/* Goes on the line of the actor's current event, or else on a line of its own. */
void trace_remark(struct trace *trace, const char *actor, const char *remark);

static inline void trace_end_event(struct trace *trace)
{
    trace->actor[0] = '\0';
}

/* Ends the last line, and the trace. */
void trace_close(struct trace *trace);
