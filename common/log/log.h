/* The stable log: a series of preallocated segments of checksummed records.
 *
 * Appending only fills a buffer. A flush then writes all that has gathered, in three steps, of
 * which only the middle one touches the disk and may run on another thread. One flush runs at a
 * time, and what is appended meanwhile joins the next: that is the group commit. */
#pragma once

#include "common/log/disk.h"
#include "common/protocol/observer.h"
#include "common/util/error.h"

/* Records are numbered from 1, without gaps. */
typedef uint64_t log_index;

struct log;

struct log_options {
    struct disk *disk;
    size_t segment_bytes;
    uint64_t salt;          /* random; so that users' bytes cannot be mistaken for a frame */
    log_index checkpointed; /* records up to here are not replayed */

    /* Gets each later record, in order. If it returns false, so does log_open. */
    bool (*replay)(void *context, struct slice record, struct error *error);
    void *context;

    bool checkpoint_is_unknown; /* for log_check: start at the oldest of the consecutive segments */
    bool accept_lost_end;       /* open the log even if its last durable records are gone */
    enum mutant mutant;
};

struct log_stats {
    uint64_t flushes;
    uint64_t disk_bytes; /* in all segments */

    /* What was found when it was opened. */
    bool cut_torn_tail;
    bool end_file_unreadable;
    uint64_t lost_records; /* under `accept_lost_end` */
};

/* Replays the log, or starts one in an empty folder. A torn tail is cut off, and whatever was
 * replayed is durable on return. Returns NULL, with the file and offset, for damage before the
 * tail or for missing records, the last ones included (end_file.h); nothing on the disk has then
 * changed. It needs room on the disk for a copy of the newest segment. */
struct log *log_open(const struct log_options *options, struct error *error);

/* Replays and checks the log as log_open does, but only reads. A log must exist. */
bool log_check(const struct log_options *options, struct log_stats *stats, struct error *error);

/* Frees the log, and writes nothing. A flush that has begun must not be running. */
void log_close(struct log *log);

/* Copies `record`, and returns its index. */
log_index log_append(struct log *log, struct slice record);

/* Lets a later flush remove the segments that hold nothing after `checkpointed`. */
void log_release(struct log *log, log_index checkpointed);

/* Has the next flush write a frame even if nothing is appended. That flush also makes the `end`
 * file durable, so that damage to the last records is not mistaken for a torn tail even after a
 * loss of power. For when the log falls idle, or closes. */
void log_seal(struct log *log);

/* Starts a flush. False if one is under way, or there is nothing to do. */
bool log_flush_begin(struct log *log);

/* Does the I/O. Only log_append, log_release, log_seal and log_stats may run beside it. */
void log_flush_run(struct log *log);

/* Gives the index up to which the log is durable. After a failure the log must not be used. */
bool log_flush_end(struct log *log, log_index *durable, struct error *error);

struct log_stats log_stats(const struct log *log);
