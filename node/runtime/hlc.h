/* A hybrid logical clock, in microseconds: it is never behind the wall clock, nor behind any time
 * that it has heard from another node. A zeroed one is ready for use. */
#pragma once

#include "common/util/clock.h"

struct hlc {
    uint64_t time;
};

static inline void hlc_hear(struct hlc *hlc, uint64_t time)
{
    if (hlc->time < time)
        hlc->time = time;
}

/* A time after all that this clock has given or heard. */
static inline uint64_t hlc_next(struct hlc *hlc, micros wall_now)
{
    hlc->time++;
    hlc_hear(hlc, wall_now);
    return hlc->time;
}
