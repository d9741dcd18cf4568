/* Time in microseconds. The cores of the node and the coordinator never read a clock: the I/O layer
 * or the simulator tells them the time. */
#pragma once

#include <stdint.h>

typedef uint64_t micros;

#define MILLISECOND ((micros)1000)
#define SECOND (1000 * MILLISECOND)
#define NEVER UINT64_MAX

struct instant {
    micros steady; /* never goes back; for timeouts */
    micros wall;   /* since 1970, and may jump; no promise rests on it */
    micros raw;    /* the hardware's counter, which NTP does not speed up as it does `steady` */
};

static inline micros clock_earlier(micros a, micros b)
{
    return a < b ? a : b;
}
