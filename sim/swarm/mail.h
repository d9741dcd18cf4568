/* The clients of a run that is about streams: writers that add entries in transactions of every
 * kind, and readers that follow a stream. Each stream also has a sink. */
#pragma once

#include "common/config/settings.h"
#include "sim/check/deliveries.h"
#include "sim/world/caller.h"

enum {
    MAIL_WRITERS = 3,
    MAIL_READERS = 3,
    MAIL_WITNESSES = 2,
};

/* A writer or a reader. It sends some commands together, and goes on when all are answered. */
struct correspondent {
    struct caller caller;
    struct mail *mail;
    struct timer timer;
    unsigned unanswered;
    void (*hear)(struct correspondent *self, const struct answer *answer); /* NULL: disconnected */

    /* A writer's transaction. */
    size_t tag;
    const char *finale; /* what is still to be sent, to end a BEGIN */
    bool may_commit;

    /* A reader's place. */
    size_t stream;
    struct stream_id_name last_id;
    struct sightings sightings;
};

struct mail {
    struct world *world; /* NULL if the run is not about streams */
    struct deliveries deliveries;
    struct sink_settings sinks[MOST_SINKS];
    unsigned kept; /* one bit for each stream that is never trimmed or deleted */

    /* A transaction appends its tag to one of these keys, which later shows whether it committed.
     */
    const char *witnesses[MAIL_WITNESSES];
    bool *witnessed; /* by tag */
    size_t witnessed_capacity;

    struct correspondent writers[MAIL_WRITERS];
    struct correspondent readers[MAIL_READERS];
    struct timer wave;
    unsigned closing_step; /* of mail_close */
};

/* Draws the streams, and gives the world its sinks. No node has started. */
void mail_init(struct mail *mail, struct world *world);
void mail_free(struct mail *mail);

void mail_start(struct mail *mail);
void mail_stop_writing(struct mail *mail);

/* Whether the writers have their answers, and the readers and the sinks all that is their due. */
bool mail_has_arrived(const struct mail *mail, struct error *error);

void mail_hang_up(struct mail *mail);

/* Takes the next step in learning the unsure fates and deleting the keys. True once that is done,
 * and the sinks agree with it. */
bool mail_close(struct mail *mail, struct error *error);

/* For the two kinds of correspondent. `format` gives the words, with spaces between. */
__attribute__((format(printf, 2, 3))) void mail_say(struct correspondent *self, const char *format,
                                                    ...);

/* False if no node is running. */
bool mail_connect(struct correspondent *self);
