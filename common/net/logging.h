/* The log that an operator reads: one timestamped line at a time, on standard error. */
#pragma once

#include "common/util/clock.h"

/* Names this process in every later line. Call it before any thread starts. */
__attribute__((format(printf, 1, 2))) void logging_set_name(const char *format, ...);

/* Control characters become spaces, so that one call is always one line. */
__attribute__((format(printf, 1, 2))) void logging_line(const char *format, ...);

/* For struct observer. */
void logging_notice(void *context, const char *line);

/* Logs, and ends the process at once with status 1. A node recovers from that as from a crash. */
__attribute__((format(printf, 1, 2))) _Noreturn void logging_fatal(const char *format, ...);

/* Remembers recent lines. A zeroed limit is ready for use. */
struct logging_limit {
    struct {
        uint64_t hash;
        micros until;
    } recent[128];
};

/* For faults that repeat: drops a line that was logged lately, or that is one too many. */
__attribute__((format(printf, 2, 3))) void logging_limited(struct logging_limit *limit,
                                                           const char *format, ...);
