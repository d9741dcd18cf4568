/* Checks the streams of a backup against what their sinks were given in the end, and then what the
 * sinks post once it is restored: just the entries that were undelivered, under the same
 * idempotency keys. */
#pragma once

#include "common/config/settings.h"
#include "sim/check/backup_consistency.h"
#include "sim/check/outbox.h"

/* A sink's undelivered entries, as indexes among all that its stream has ever had. */
struct sink_span {
    bool known; /* a backup says nothing of a stream that is gone and was delivered */
    size_t first;
    size_t next; /* to be posted */
    size_t end;
    struct poster poster; /* of the one before `next` */
};

struct sink_backlog {
    const struct outbox *outbox;
    struct sink_span of[MAX_FAKE_SINKS];
    bool may_start_over; /* the backup has no keys, so a second restore can follow the first */
};

/* The sinks have had all their entries, and `taken` has passed backup_consistency_check. */
bool sink_backlog_read(struct sink_backlog *backlog, const struct outbox *outbox,
                       const struct settings *settings, const struct taken_backup *taken,
                       struct error *error);

bool sink_backlog_add_post(struct sink_backlog *backlog, const struct post *post,
                           struct poster poster, struct error *error);
bool sink_backlog_is_posted(const struct sink_backlog *backlog);
