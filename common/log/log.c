#include "common/log/log.h"

#include <assert.h>

#include "common/log/end_file.h"
#include "common/log/replay.h"
#include "common/util/memory.h"

/* What one flush does. Between its beginning and its end only log_flush_run touches this, and the
 * segment list. */
struct flush {
    bool writes;
    struct buffer frame; /* empty for a seal */
    log_index first;
    log_index last;
    log_index released;
    bool succeeded;
    struct error error;
};

struct log {
    struct segment_list segments;
    struct disk_file *end_file;
    struct flush flush;
    bool flushing;

    struct buffer gathering; /* the next frame */
    log_index appended;
    log_index durable;
    log_index released;
    bool unsealed; /* no frame follows, or is about to follow, the last records written */
    bool wants_seal;
    struct log_stats stats;
    enum mutant mutant;
};

static bool note_end(struct log *log, log_index durable, bool flushes, struct error *error)
{
    struct disk *disk = log->segments.disk;
    struct log_end end = {.salt = log->segments.segments[0].salt, .durable = durable};
    return end_file_write(disk, log->end_file, end, error) &&
           (!flushes || end_file_flush(disk, log->end_file, error));
}

struct log *log_open(const struct log_options *options, struct error *error)
{
    struct log *log = memory_zeroed(sizeof *log);
    log->segments =
        (struct segment_list){.disk = options->disk, .segment_bytes = options->segment_bytes};
    struct replay_result found;
    if (!replay_log(&log->segments, options, &found, error) ||
        !end_file_open(options->disk, &log->end_file, error) ||
        !note_end(log, found.last, true, error)) {
        log_close(log);
        return NULL;
    }
    log->appended = log->durable = found.last;
    log->released = options->checkpointed;
    log->unsealed = found.unsealed;
    log->mutant = options->mutant;
    log->stats = found.stats;
    log->stats.disk_bytes = segment_list_disk_bytes(&log->segments);
    return log;
}

bool log_check(const struct log_options *options, struct log_stats *stats, struct error *error)
{
    struct segment_list segments = {.disk = options->disk};
    struct replay_result found;
    bool whole = replay_check(&segments, options, &found, error);
    *stats = found.stats;
    stats->disk_bytes = segment_list_disk_bytes(&segments);
    segment_list_free(&segments);
    return whole;
}

void log_close(struct log *log)
{
    if (log->end_file)
        log->segments.disk->close(log->segments.disk, log->end_file);
    segment_list_free(&log->segments);
    buffer_free(&log->flush.frame);
    buffer_free(&log->gathering);
    free(log);
}

log_index log_append(struct log *log, struct slice record)
{
    frame_add_record(&log->gathering, record);
    return ++log->appended;
}

void log_release(struct log *log, log_index checkpointed)
{
    assert(checkpointed <= log->appended);
    if (checkpointed > log->released)
        log->released = checkpointed;
}

void log_seal(struct log *log)
{
    log->wants_seal = log->unsealed || log->gathering.size;
}

bool log_flush_begin(struct log *log)
{
    if (log->flushing)
        return false;
    bool has_records = log->gathering.size > 0;
    struct flush *flush = &log->flush;
    flush->writes = has_records || log->wants_seal;
    if (!flush->writes && !segment_list_can_release(&log->segments, log->released))
        return false;

    struct buffer empty = flush->frame;
    flush->frame = log->gathering;
    log->gathering = empty;
    flush->first = log->durable + 1;
    flush->last = log->appended;
    flush->released = log->released;
    flush->succeeded = false;

    if (flush->writes)
        log->unsealed = has_records;
    if (!has_records)
        log->wants_seal = false;
    log->flushing = true;
    return true;
}

void log_flush_run(struct log *log)
{
    struct flush *flush = &log->flush;
    struct segment_list *segments = &log->segments;
    /* Releasing comes first, since it makes the room that the frame may need. */
    if (segment_list_can_release(segments, flush->released) &&
        !segment_list_release(segments, flush->released, &flush->error))
        return;
    bool is_seal = flush->frame.size == 0;
    flush->succeeded = !flush->writes ||
                       (segment_list_write(segments, &flush->frame, flush->first, &flush->error) &&
                        note_end(log, flush->last, is_seal, &flush->error));
}

bool log_flush_end(struct log *log, log_index *durable, struct error *error)
{
    assert(log->flushing);
    struct flush *flush = &log->flush;
    if (!flush->succeeded) {
        /* `flushing` stays set, so that no flush can ever follow a failed one. */
        *durable = log->durable;
        *error = flush->error;
        return false;
    }
    log->flushing = false;
    *durable = log->durable = flush->last;
    if (MUTATED(log, FLUSH_REPORTS_TOO_MUCH))
        *durable = log->appended;
    buffer_clear(&flush->frame);
    log->stats.flushes += flush->writes;
    log->stats.disk_bytes = segment_list_disk_bytes(&log->segments);
    return true;
}

struct log_stats log_stats(const struct log *log)
{
    return log->stats;
}
