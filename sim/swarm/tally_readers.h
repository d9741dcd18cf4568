/* Clients that read the counts of a tally load at nodes that may be deposed, or may have an old
 * directory. A read must show every commit that was acknowledged before it was sent. */
#pragma once

#include "sim/swarm/tally_load.h"

enum {
    TALLY_READERS = 3
};

struct tally_reader {
    struct client_conn conn;
    struct tally_readers *readers;
    node_id home;
    micros longest_pause;
    struct timer next_read;

    /* The read that is under way. */
    range_id range;
    uint64_t least;
    bool was_dropped; /* its home, when it was sent */
};

struct tally_readers {
    const struct tally_load *load;
    struct tally_reader items[TALLY_READERS];
    unsigned count;
    bool stopped;
};

/* Starts none without copies, or under a scheduler that may read the past. */
void tally_readers_start(struct tally_readers *readers, const struct tally_load *load,
                         node_set nodes);

/* Reads that are under way are still checked. Call it before the load's audit. */
void tally_readers_stop(struct tally_readers *readers);
void tally_readers_free(struct tally_readers *readers);
