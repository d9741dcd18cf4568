/* A client that takes one backup after another, in small pieces. Now and then it hangs up, or falls
 * silent, in the middle of one. */
#pragma once

#include "common/backup/backup_reader.h"
#include "sim/check/arrears.h"
#include "sim/world/caller.h"
#include "sim/world/world.h"

struct archivist {
    struct caller caller;
    struct transcript *transcript;
    struct timer next;
    bool working; /* it will begin another */

    /* The backup in hand. */
    bool busy;
    micros asked_at;
    micros silent_from; /* at the earliest, as the node sees it: the request before that */
    struct cut cut;
    struct buffer bytes;
    struct backup_reader contents;

    struct cut *cuts; /* the finished ones */
    size_t count;
    size_t capacity;
};

void archivist_init(struct archivist *archivist, struct world *world,
                    struct transcript *transcript);
void archivist_start(struct archivist *archivist);

/* It begins no other backup. */
void archivist_stop(struct archivist *archivist);

/* Stops, and hangs up. The cuts stay, and it can start again. */
void archivist_hang_up(struct archivist *archivist);

bool archivist_check(const struct archivist *archivist, const struct deliveries *deliveries,
                     struct error *error);

void archivist_free(struct archivist *archivist);
