/* The clients of a run that is about streams: writers that add entries in transactions of every
 * kind, and readers that follow a stream. Each of those streams also has a sink. */
#pragma once

#include "common/config/settings.h"
#include "sim/check/outbox.h"
#include "sim/world/client_conn.h"

enum {
    STREAM_WRITERS = 3,
    STREAM_READERS = 3,
    STREAM_TAG_LISTS = 2,
};

/* A writer or a reader. It sends some commands together, and goes on when all are answered. */
struct stream_client {
    struct client_conn conn;
    struct stream_workload *streams;
    struct timer timer;
    unsigned unanswered;
    void (*on_reply)(struct stream_client *self,
                     const struct resp_reply *reply); /* NULL: disconnected */

    /* A writer's transaction. */
    size_t tag;
    const char *last_command; /* what is still to be sent, to end a BEGIN */
    bool may_commit;

    /* A reader's place. */
    size_t stream;
    struct stream_id_name last_id;
    struct tag_list seen;
};

struct stream_workload {
    struct world *world; /* NULL if the run is not about streams */
    struct outbox outbox;
    struct sink_settings sinks[MAX_FAKE_SINKS];
    unsigned untrimmed; /* one bit for each stream that is never trimmed or deleted */
    const char *spare;  /* a stream with no sink, whose log is therefore deleted now and then */

    /* A transaction appends its tag to one of these keys, which shows whether it committed. */
    const char *tag_lists[STREAM_TAG_LISTS];
    bool *listed; /* by tag */
    size_t listed_capacity;

    struct stream_client writers[STREAM_WRITERS];
    struct stream_client readers[STREAM_READERS];
    struct timer wave;
    unsigned closing_step; /* of stream_workload_close */
};

/* Draws the streams, and gives the world its sinks. No node has started. */
void stream_workload_init(struct stream_workload *streams, struct world *world);
void stream_workload_free(struct stream_workload *streams);

void stream_workload_start(struct stream_workload *streams);
void stream_workload_stop_writing(struct stream_workload *streams);

/* Whether the writers have their answers, and the readers and the sinks every committed entry. */
bool stream_workload_is_delivered(const struct stream_workload *streams, struct error *error);

void stream_workload_hang_up(struct stream_workload *streams);

/* Takes the next step in learning the unsure outcomes and deleting the keys. True once that is
 * done, and the sinks agree with it. */
bool stream_workload_close(struct stream_workload *streams, struct error *error);

/* For stream_client.c. `format` gives the words, with spaces between. */
__attribute__((format(printf, 2, 3))) void stream_workload_add_command(struct stream_client *self,
                                                                       const char *format, ...);

/* False if no node is running. */
bool stream_workload_connect(struct stream_client *self);
