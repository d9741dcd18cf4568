#include "common/log/segment_list.h"

#include <errno.h>

#include "common/util/memory.h"

/* Segments start small and grow to `segment_bytes`, so that a quiet node takes little room. */
#define FIRST_SEGMENT_BYTES ((uint64_t)256 * 1024)
#define GROWTH 4

#define FILL_BYTES ((uint64_t)256 * 1024)

static uint64_t smaller(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static const struct segment *newest(const struct segment_list *segments)
{
    return &segments->segments[segments->count - 1];
}

void segment_list_add(struct segment_list *segments, struct segment segment)
{
    segments->segments =
        memory_grow(segments->segments, segments->count, &segments->capacity, sizeof segment);
    segments->segments[segments->count++] = segment;
}

bool segment_list_sync_names(struct segment_list *segments, struct error *error)
{
    struct disk *disk = segments->disk;
    return segment_check(disk, disk->sync_names(disk), "flush the folder", "", error);
}

static bool store(struct disk *disk, struct disk_file *file, const char *name, uint64_t offset,
                  struct slice bytes, struct error *error)
{
    return segment_check(disk, disk->write(disk, file, offset, bytes), "write", name, error) &&
           segment_check(disk, disk->sync(disk, file), "flush", name, error);
}

bool segment_list_link(struct segment_list *segments, const struct segment *segment,
                       uint64_t offset, struct error *error)
{
    struct disk *disk = segments->disk;
    struct segment_name name = segment_name(segment->number, SEGMENT_LIVE);
    struct disk_file *file;
    uint64_t size;
    if (!segment_check(disk, disk->open(disk, name.text, &file, &size), "open", name.text, error))
        return false;
    struct buffer link = {0};
    frame_finish(&link, FRAME_LINK, segment_seed(segment), offset);
    bool stored = store(disk, file, name.text, offset, buffer_slice(&link), error);
    buffer_free(&link);
    disk->close(disk, file);
    return stored;
}

/* Real zeros, not a hole or a reservation: then no later flush has metadata to write. */
static int fill_with_zeros(struct disk *disk, struct disk_file *file, uint64_t size)
{
    char *zeros = memory_zeroed(smaller(size, FILL_BYTES));
    int code = 0;
    for (uint64_t at = 0; at < size && !code; at += FILL_BYTES)
        code = disk->write(disk, file, at, (struct slice){zeros, smaller(size - at, FILL_BYTES)});
    free(zeros);
    return code;
}

/* Opens a spare of `segment`'s size, an old one if it can, and gives its name. */
static bool take_spare(struct segment_list *segments, const struct segment *segment,
                       struct disk_file **file, struct segment_name *name, struct error *error)
{
    struct disk *disk = segments->disk;
    if (segments->spare_count && segment->size == segments->segment_bytes) {
        uint64_t size;
        *name = segment_name(segments->spares[--segments->spare_count], SEGMENT_SPARE);
        if (disk->open(disk, name->text, file, &size) == 0) {
            if (size == segment->size)
                return true;
            disk->close(disk, *file);
        }
        /* An operator may have removed or emptied a spare to make room. That does no harm. */
    }

    *name = segment_name(segment->number, SEGMENT_SPARE);
    if (!segment_check(disk, disk->create(disk, name->text, file), "create", name->text, error))
        return false;
    int code = fill_with_zeros(disk, *file, segment->size);
    if (code) {
        disk->close(disk, *file);
        disk->remove(disk,
                     name->text); /* gives the room back; if this fails, log_open removes it */
    }
    return segment_check(disk, code, "make the log segment", name->text, error);
}

/* Puts a file that begins with `start` under the segment's live name, and makes it the open one. */
static bool install(struct segment_list *segments, const struct segment *segment,
                    struct slice start, struct error *error)
{
    struct disk *disk = segments->disk;
    struct disk_file *file;
    struct segment_name spare;
    if (!take_spare(segments, segment, &file, &spare, error))
        return false;
    if (segments->file)
        disk->close(disk, segments->file);
    segments->file = file;

    struct segment_name live = segment_name(segment->number, SEGMENT_LIVE);
    return store(disk, file, spare.text, 0, start, error) &&
           segment_check(disk, disk->rename(disk, spare.text, live.text), "rename", spare.text,
                         error) &&
           segment_list_sync_names(segments, error);
}

bool segment_list_resume(struct segment_list *segments, struct slice start, struct error *error)
{
    segments->end = start.size;
    return install(segments, newest(segments), start, error);
}

static bool extend(struct segment_list *segments, struct segment segment, struct error *error)
{
    char start[SEGMENT_HEADER_BYTES + FRAME_HEADER_BYTES] = {0};
    segment_encode_header(&segment, start);
    if (!install(segments, &segment, (struct slice){start, sizeof start}, error) ||
        (segments->count && !segment_list_link(segments, newest(segments), segments->end, error)))
        return false;
    segment_list_add(segments, segment);
    segments->end = SEGMENT_HEADER_BYTES;
    return true;
}

static uint64_t next_size(const struct segment_list *segments, size_t frame_bytes)
{
    uint64_t grown = segments->count ? newest(segments)->size * GROWTH : FIRST_SEGMENT_BYTES;
    uint64_t usual = smaller(grown, segments->segment_bytes);
    uint64_t needed = SEGMENT_HEADER_BYTES + frame_bytes + SEGMENT_LIST_RESERVED_BYTES;
    return needed > usual ? needed : usual;
}

bool segment_list_start(struct segment_list *segments, uint64_t salt, struct error *error)
{
    return extend(segments, (struct segment){salt, 1, next_size(segments, 0), 1}, error);
}

bool segment_list_write(struct segment_list *segments, struct buffer *frame, log_index first,
                        struct error *error)
{
    enum frame_kind kind = frame->size ? FRAME_RECORDS : FRAME_SEAL;
    size_t size = frame_size(frame);
    struct segment last = *newest(segments);
    if (kind == FRAME_RECORDS && segments->end + size + SEGMENT_LIST_RESERVED_BYTES > last.size) {
        struct segment next = {last.salt, last.number + 1, next_size(segments, size), first};
        if (!extend(segments, next, error))
            return false;
    }
    frame_finish(frame, kind, segment_seed(newest(segments)), segments->end);
    struct segment_name name = segment_name(newest(segments)->number, SEGMENT_LIVE);
    if (!store(segments->disk, segments->file, name.text, segments->end, buffer_slice(frame),
               error))
        return false;
    segments->end += size;
    return true;
}

bool segment_list_can_release(const struct segment_list *segments, log_index checkpointed)
{
    return segments->count > 1 && segments->segments[1].first <= checkpointed + 1;
}

static bool retire(struct segment_list *segments, const struct segment *segment,
                   struct error *error)
{
    struct disk *disk = segments->disk;
    struct segment_name live = segment_name(segment->number, SEGMENT_LIVE);
    if (segment->size != segments->segment_bytes || segments->spare_count == SEGMENT_LIST_SPARES)
        return segment_check(disk, disk->remove(disk, live.text), "remove", live.text, error);
    segments->spares[segments->spare_count++] = segment->number;
    int code = disk->rename(disk, live.text, segment_name(segment->number, SEGMENT_SPARE).text);
    return segment_check(disk, code, "rename", live.text, error);
}

/* Spares that were not used between two checkpoints are left over from a burst of writes. One is
 * kept, because the number of segments between checkpoints varies by one under a steady load. */
static bool drop_idle_spares(struct segment_list *segments, struct error *error)
{
    struct disk *disk = segments->disk;
    while (segments->spare_count > 1) {
        struct segment_name name =
            segment_name(segments->spares[--segments->spare_count], SEGMENT_SPARE);
        int code = disk->remove(disk, name.text);
        if (code != ENOENT && !segment_check(disk, code, "remove", name.text, error))
            return false;
    }
    return true;
}

bool segment_list_release(struct segment_list *segments, log_index checkpointed,
                          struct error *error)
{
    if (!drop_idle_spares(segments, error))
        return false;
    size_t gone = 0;
    for (; gone + 1 < segments->count && segments->segments[gone + 1].first <= checkpointed + 1;
         gone++) {
        if (!retire(segments, &segments->segments[gone], error))
            return false;
    }
    segments->count -= gone;
    memmove(segments->segments, segments->segments + gone,
            segments->count * sizeof *segments->segments);
    /* The renaming must be durable before a spare gets a new header. */
    return segment_list_sync_names(segments, error);
}

uint64_t segment_list_disk_bytes(const struct segment_list *segments)
{
    uint64_t bytes = segments->spare_count * segments->segment_bytes;
    for (size_t i = 0; i < segments->count; i++)
        bytes += segments->segments[i].size;
    return bytes;
}

void segment_list_free(struct segment_list *segments)
{
    if (segments->file)
        segments->disk->close(segments->disk, segments->file);
    free(segments->segments);
}
