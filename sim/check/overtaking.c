#include "sim/check/overtaking.h"

/* The end of some transaction's stretch that has `tick` inside, or else `tick`. */
static uint64_t skip_stretch(const struct transcript *transcript, uint64_t tick)
{
    for (size_t i = 0; i < transcript->count; i++) {
        const struct transaction *walker = transcript->transactions[i];
        if (walker->ending != ENDING_REFUSED && walker->first_unlocked &&
            walker->first_unlocked < tick && tick < walker->last_locked)
            return walker->last_locked;
    }
    return tick;
}

void overtaking_allow(struct transcript *transcript)
{
    for (size_t i = 0; i < transcript->count; i++) {
        uint64_t *returned = &transcript->transactions[i]->returned;
        for (uint64_t later; (later = skip_stretch(transcript, *returned)) != *returned;)
            *returned = later;
    }
}
