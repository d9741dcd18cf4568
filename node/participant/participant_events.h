/* How the folders above take part in visits and commits. Each registers once, when the node is
 * built. Any function may be NULL. */
#pragma once

#include "node/member/admit.h"

struct part;

struct participant_subscriber {
    void *context;

    /* The store is about to commit `write`. Also called when the log is replayed. */
    void (*committing)(void *context, const struct write *write);

    /* While this is true, no new visit that may write gets its locks. */
    bool (*holds_writers)(void *context);

    /* Whether a visit that has its locks may read. */
    enum admission (*admit_reads)(void *context, struct access_list accesses,
                                  struct refusal *refusal);
};

/* Answers the accesses of one kind, in one step or a page at a time. */
struct access_handler {
    void *context;

    /* Whether the answer must wait for the outcome of another part. */
    bool (*must_wait)(void *context, const struct part *part, const struct access *access);

    /* The answer may point into the part's `visit_arena`. */
    void (*answer)(void *context, struct part *part, struct access *access);

    /* Adds items to `found` in the part's key_scan, and takes their cost from `*budget`. It leaves
     * `next_key` there empty after the last page. */
    void (*read_page)(void *context, struct part *part, struct access *access, int64_t *budget);
};

#define PARTICIPANT_MAX_SUBSCRIBERS 8

struct participant_events {
    struct participant_subscriber subscribers[PARTICIPANT_MAX_SUBSCRIBERS];
    size_t count;
    struct access_handler handlers[ACCESS_KINDS];
};

static inline void participant_events_subscribe(struct participant_events *events,
                                                struct participant_subscriber subscriber)
{
    assert(events->count < PARTICIPANT_MAX_SUBSCRIBERS);
    events->subscribers[events->count++] = subscriber;
}

/* Visits each subscriber that has the function `event`. */
// NOLINTBEGIN(bugprone-macro-parentheses): `item` is declared here, and `event` is a field
#define PARTICIPANT_EVENTS_EACH(item, events, event)                                               \
    for (const struct participant_subscriber *item = (events)->subscribers;                        \
         item < (events)->subscribers + (events)->count; item++)                                   \
        if (item->event)
// NOLINTEND(bugprone-macro-parentheses)
