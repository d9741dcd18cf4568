/* The whole log is read and checked, one segment at a time, before anything on the disk changes. */
#include "common/log/replay.h"

#include <inttypes.h>

#include "common/log/end_file.h"
#include "common/util/memory.h"

struct listed_file {
    uint64_t number;
    enum segment_role role;
};

/* How far the whole frames of a segment reach. */
struct extent {
    size_t last_frame; /* where the last one starts; `end` if there is none */
    size_t end;        /* a link does not count */
    bool linked;
};

struct replay {
    struct segment_list *segments;
    struct disk *disk;
    const struct log_options *options;
    struct error *error;
    struct replay_result result;
    struct log_end end;

    struct listed_file *files;
    size_t file_count;
    size_t file_capacity;

    struct buffer bytes;    /* of the segment that was read last */
    struct extent extent;   /* of that segment */
    struct extent previous; /* of the one before it */
};

static void note_file(void *context, const char *name)
{
    struct replay *replay = context;
    struct listed_file file;
    if (!segment_parse_name(name, &file.number, &file.role))
        return;
    replay->files =
        memory_grow(replay->files, replay->file_count, &replay->file_capacity, sizeof file);
    replay->files[replay->file_count++] = file;
}

/* Live segments come first, newest first. */
static int compare_files(const void *left, const void *right)
{
    const struct listed_file *a = left;
    const struct listed_file *b = right;
    if (a->role != b->role)
        return a->role == SEGMENT_LIVE ? -1 : 1;
    return (a->number < b->number) - (a->number > b->number);
}

static bool list_files(struct replay *replay)
{
    struct disk *disk = replay->disk;
    if (!segment_check(disk, disk->list(disk, note_file, replay), "list", "", replay->error))
        return false;
    if (replay->file_count)
        qsort(replay->files, replay->file_count, sizeof *replay->files, compare_files);
    return true;
}

static bool is_live(const struct replay *replay, size_t position)
{
    return position < replay->file_count && replay->files[position].role == SEGMENT_LIVE;
}

/* Goes back from the newest segment to the one with the first record after the checkpoint.
 * Older ones were released, and a crash may have left any of them behind. */
static bool find_segments(struct replay *replay)
{
    struct segment_list *segments = replay->segments;
    log_index wanted = replay->options->checkpointed + 1;
    for (size_t i = 0;; i++) {
        struct segment segment;
        if (!segment_read_header(replay->disk, replay->files[i].number, &segment, replay->error))
            return false;
        segment_list_add(segments, segment);
        bool has_older =
            is_live(replay, i + 1) && replay->files[i + 1].number == segment.number - 1;
        if (segment.first <= wanted || (!has_older && replay->options->checkpoint_is_unknown))
            break;
        if (!has_older)
            return segment_fault(replay->disk, segment.number, 0, replay->error,
                                 "the log starts at record %" PRIu64 " but is needed from %" PRIu64
                                 ": %s is missing, or the base is older than the log",
                                 segment.first, wanted,
                                 segment_name(segment.number - 1, SEGMENT_LIVE).text);
    }
    for (size_t low = 0, high = segments->count - 1; low < high; low++, high--) {
        struct segment newer = segments->segments[low];
        segments->segments[low] = segments->segments[high];
        segments->segments[high] = newer;
    }
    return true;
}

static bool load(struct replay *replay, const struct segment *segment)
{
    struct disk *disk = replay->disk;
    struct segment_name name = segment_name(segment->number, SEGMENT_LIVE);
    struct disk_file *file;
    uint64_t size;
    int code = disk->open(disk, name.text, &file, &size);
    if (!code) {
        replay->bytes.size = 0;
        char *into = buffer_reserve(&replay->bytes, segment->size);
        replay->bytes.size = segment->size;
        code = disk->read(disk, file, 0, into, segment->size);
        disk->close(disk, file);
    }
    return segment_check(disk, code, "read", name.text, replay->error);
}

static bool replay_records(struct replay *replay, uint64_t number, struct slice records)
{
    const struct log_options *options = replay->options;
    struct error refusal;
    while (records.size) {
        size_t offset = (size_t)(records.data - replay->bytes.data);
        struct slice record;
        if (!frame_next_record(&records, &record))
            return segment_fault(replay->disk, number, offset, replay->error,
                                 "the record is malformed");
        if (++replay->result.last > options->checkpointed &&
            !options->replay(options->context, record, &refusal))
            return segment_refuse(replay->disk, number, offset, refusal.text, replay->error);
    }
    return true;
}

static bool replay_frames(struct replay *replay, const struct segment *segment)
{
    struct extent *extent = &replay->extent;
    replay->previous = *extent;
    *extent = (struct extent){SEGMENT_HEADER_BYTES, SEGMENT_HEADER_BYTES, false};
    replay->result.unsealed = false;

    uint64_t seed = segment_seed(segment);
    struct frame frame;
    while (frame_read(buffer_slice(&replay->bytes), seed, extent->end, &frame)) {
        if (frame.kind == FRAME_LINK) {
            extent->linked = true;
            break;
        }
        if (!replay_records(replay, segment->number, frame.records))
            return false;
        replay->result.unsealed = frame.kind == FRAME_RECORDS;
        extent->last_frame = extent->end;
        extent->end += frame.size;
    }
    return true;
}

static bool damaged(const struct replay *replay, const struct segment *segment, size_t offset)
{
    return segment_fault(replay->disk, segment->number, offset, replay->error,
                         "the log is damaged: this frame fails its checksum, and is not the last");
}

static bool newest_is_empty(const struct replay *replay)
{
    return replay->extent.end == SEGMENT_HEADER_BYTES;
}

/* Tells a proper end or a torn tail from damage, at the place where the frames of a segment stop.
 */
static bool check_end(struct replay *replay, const struct segment *segment, size_t newer_count)
{
    struct extent extent = replay->extent;
    size_t reserved =
        SEGMENT_LIST_RESERVED_BYTES - (replay->result.unsealed ? 0 : FRAME_HEADER_BYTES);
    if (extent.end + reserved > segment->size)
        return segment_fault(replay->disk, segment->number, extent.last_frame, replay->error,
                             "the frame leaves no room for the segment's end");
    if (!extent.linked && (newer_count > 1 || frame_any_after(buffer_slice(&replay->bytes),
                                                              segment_seed(segment), extent.end)))
        return damaged(replay, segment, extent.end);
    if (newer_count == 0)
        return !extent.linked ||
               segment_fault(replay->disk, segment->number, extent.end, replay->error,
                             "the log goes on in %s, which is missing",
                             segment_name(segment->number + 1, SEGMENT_LIVE).text);

    const struct segment *next = segment + 1;
    bool follows = next->first == replay->result.last + 1;
    if (!follows && !extent.linked)
        return damaged(replay, segment, extent.end);
    if (!follows || next->salt != segment->salt)
        return segment_fault(replay->disk, next->number, 0, replay->error,
                             "the segment is of another log than %s",
                             segment_name(segment->number, SEGMENT_LIVE).text);
    return true;
}

/* Only what lies beyond the `end` file's index can be a torn tail. */
static bool check_last_record(struct replay *replay, const struct segment *newest)
{
    static const char zeros[FRAME_HEADER_BYTES];
    struct replay_result *result = &replay->result;
    const struct log_end *end = &replay->end;
    result->stats.cut_torn_tail =
        memcmp(replay->bytes.data + replay->extent.end, zeros, sizeof zeros) != 0;
    if (end->durable && end->salt != newest->salt)
        return segment_fault(replay->disk, newest->number, 0, replay->error,
                             "the segment is of another log than the file '" END_FILE_NAME "'");
    if (result->last >= end->durable || MUTATED(replay->options, LOST_END_IS_TORN))
        return true;
    result->stats.lost_records = end->durable - result->last;
    if (replay->options->accept_lost_end)
        return true;
    segment_fault(replay->disk, newest->number, replay->extent.end, replay->error, END_FILE_LOSS,
                  result->last, end->durable);
    return error_mark_damage(replay->error, ". Restore the cluster from a backup; or, to give up "
                                            "those records, start with --accept-data-loss");
}

static bool read_segments(struct replay *replay)
{
    const struct segment_list *segments = replay->segments;
    replay->result.last = segments->segments[0].first - 1;
    for (size_t i = 0; i < segments->count; i++) {
        const struct segment *segment = &segments->segments[i];
        if (!load(replay, segment) || !replay_frames(replay, segment) ||
            !check_end(replay, segment, segments->count - 1 - i))
            return false;
    }

    const struct segment *newest = &segments->segments[segments->count - 1];
    if (segments->count > 1 && !replay->previous.linked && !newest_is_empty(replay))
        return damaged(replay, newest - 1, replay->previous.end);
    if (replay->result.last < replay->options->checkpointed)
        return segment_fault(replay->disk, newest->number, replay->extent.end, replay->error,
                             "the log ends at record %" PRIu64
                             ", but the checkpoint shows that it reached %" PRIu64,
                             replay->result.last, replay->options->checkpointed);
    return check_last_record(replay, newest);
}

/* The newest segment is replaced by a copy with zeros after its last whole frame. Flushing it is
 * not enough: after a failed flush, the page cache shows bytes that it will never write. Rewriting
 * it in place is not safe: a crash could then tear a frame that was acknowledged. */
static bool settle_tail(struct replay *replay)
{
    struct slice frames = {replay->bytes.data, replay->extent.end};
    return segment_list_resume(replay->segments, frames, replay->error);
}

/* The crash may have come between making the newest segment and linking to it. */
static bool settle_link(struct replay *replay)
{
    struct segment_list *segments = replay->segments;
    return segments->count == 1 || !newest_is_empty(replay) ||
           segment_list_link(segments, &segments->segments[segments->count - 2],
                             replay->previous.end, replay->error);
}

static bool remove_leftovers(struct replay *replay)
{
    struct disk *disk = replay->disk;
    for (size_t i = replay->segments->count; i < replay->file_count; i++) {
        struct segment_name name = segment_name(replay->files[i].number, replay->files[i].role);
        if (!segment_check(disk, disk->remove(disk, name.text), "remove", name.text, replay->error))
            return false;
    }
    return true;
}

static bool resume(struct replay *replay)
{
    return segment_list_sync_names(replay->segments, replay->error) && settle_link(replay) &&
           remove_leftovers(replay) && settle_tail(replay);
}

static bool start_afresh(struct replay *replay)
{
    return remove_leftovers(replay) &&
           segment_list_start(replay->segments, replay->options->salt, replay->error);
}

/* Changes nothing on the disk. A folder without segments passes, unless it once had records. */
static bool read_log(struct replay *replay)
{
    if (!list_files(replay) || !end_file_read(replay->disk, &replay->end, replay->error))
        return false;
    replay->result.stats.end_file_unreadable = replay->end.unreadable;
    if (is_live(replay, 0))
        return find_segments(replay) && read_segments(replay);
    log_index checkpointed = replay->options->checkpointed;
    if (!checkpointed && !replay->end.durable)
        return true;
    error_set(replay->error, "%s: the log is missing; %s shows that it reached record %" PRIu64,
              replay->disk->path, checkpointed ? "the checkpoint" : "the file '" END_FILE_NAME "'",
              checkpointed ? checkpointed : replay->end.durable);
    return error_mark_damage(replay->error, "");
}

static void finish(struct replay *replay, struct replay_result *result)
{
    *result = replay->result;
    free(replay->files);
    buffer_free(&replay->bytes);
}

bool replay_log(struct segment_list *segments, const struct log_options *options,
                struct replay_result *result, struct error *error)
{
    struct replay replay = {
        .segments = segments, .disk = segments->disk, .options = options, .error = error};
    bool ready = read_log(&replay) && (segments->count ? resume(&replay) : start_afresh(&replay));
    finish(&replay, result);
    return ready;
}

bool replay_check(struct segment_list *segments, const struct log_options *options,
                  struct replay_result *result, struct error *error)
{
    struct replay replay = {
        .segments = segments, .disk = segments->disk, .options = options, .error = error};
    bool whole = read_log(&replay) &&
                 (segments->count || error_set(error, "%s: the log is missing", replay.disk->path));
    finish(&replay, result);
    return whole;
}
