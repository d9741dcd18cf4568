/* Checks what the readers and the sinks of streams were given against what the writers were told.
 * Each transaction that adds entries has a tag, which they carry. */
#pragma once

#include "common/util/error.h"
#include "sim/world/fake_webhook.h"

enum write_outcome {
    WRITE_OUTCOME_UNSURE,
    WRITE_OUTCOME_COMMITTED,
    WRITE_OUTCOME_ABORTED,
};

/* One transaction that adds entries. */
struct outbox_write {
    unsigned streams; /* one bit for each that it adds to */
    enum write_outcome outcome;
    micros began;
    micros acknowledged; /* or NEVER */
};

/* The tags that a reader or a sink got from one stream, in order. */
struct tag_list {
    size_t *tags;
    size_t count;
    size_t capacity;
};

/* A zeroed one is ready for use. Each stream has one sink, with the same index. */
struct outbox {
    struct outbox_write *writes; /* by tag */
    size_t count;
    size_t capacity;

    struct tag_list posted[MAX_FAKE_SINKS]; /* without repeats */
    struct buffer keys[MAX_FAKE_SINKS];     /* the idempotency keys of those, each after a space */
    struct poster posters[MAX_FAKE_SINKS];  /* of the last of those */
};

/* Returns the tag. */
size_t outbox_begin(struct outbox *outbox, unsigned streams, micros now);

/* False if the entry carries no tag. */
bool outbox_tag_of(struct stream_entry entry, size_t *tag);

/* The idempotency key of a post that the sink has had. */
struct slice outbox_key(const struct outbox *outbox, size_t sink, size_t place);

/* Whether another node has posted in a later epoch than `poster` knows. */
static inline bool outbox_is_deposed(struct poster poster, struct poster latest)
{
    return poster.node != latest.node && poster.epoch < latest.epoch;
}

/* Whether the sink has had this entry under this key. */
bool outbox_has_post(const struct outbox *outbox, const struct post *post);

/* These two are false if nobody added the tag to that stream, or if it comes twice. Only a sink
 * may repeat an entry, and only its last, unless the post is from a deposed primary. */
bool outbox_add_seen(const struct outbox *outbox, struct tag_list *seen, size_t stream,
                     struct slice tag, struct error *error);
bool outbox_add_post(struct outbox *outbox, const struct post *post, struct poster poster,
                     struct error *error);

/* The sink has had each entry that committed, none that aborted, and none before one that was
 * acknowledged before it began. */
bool outbox_check_sink(const struct outbox *outbox, size_t stream, struct error *error);

/* A reader has had what the sink has, in the same order. Unless the stream is `kept` whole, it may
 * have missed some. */
bool outbox_check_reader(const struct outbox *outbox, const struct tag_list *seen, size_t stream,
                         bool kept, struct error *error);

void outbox_free(struct outbox *outbox);
