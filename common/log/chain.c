#include "common/log/chain.h"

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

static const struct segment *newest(const struct chain *chain)
{
    return &chain->segments[chain->count - 1];
}

void chain_add(struct chain *chain, struct segment segment)
{
    chain->segments = memory_grow(chain->segments, chain->count, &chain->capacity, sizeof segment);
    chain->segments[chain->count++] = segment;
}

bool chain_sync_names(struct chain *chain, struct problem *problem)
{
    struct disk *disk = chain->disk;
    return segment_check(disk, disk->sync_names(disk), "flush the folder", "", problem);
}

static bool store(struct disk *disk, struct disk_file *file, const char *name, uint64_t offset,
                  struct slice bytes, struct problem *problem)
{
    return segment_check(disk, disk->write(disk, file, offset, bytes), "write", name, problem) &&
           segment_check(disk, disk->sync(disk, file), "flush", name, problem);
}

bool chain_link(struct chain *chain, const struct segment *segment, uint64_t offset,
                struct problem *problem)
{
    struct disk *disk = chain->disk;
    struct segment_name name = segment_name(segment->number, SEGMENT_LIVE);
    struct disk_file *file;
    uint64_t size;
    if (!segment_check(disk, disk->open(disk, name.text, &file, &size), "open", name.text, problem))
        return false;
    struct buffer link = {0};
    frame_finish(&link, FRAME_LINK, segment_seed(segment), offset);
    bool stored = store(disk, file, name.text, offset, buffer_slice(&link), problem);
    buffer_free(&link);
    disk->close(disk, file);
    return stored;
}

/* Real zeros, not a hole or a reservation: then no later flush has metadata to write. */
static int fill_with_zeros(struct disk *disk, struct disk_file *file, uint64_t size)
{
    char *zeros = memory_zeroed(smaller(size, FILL_BYTES));
    int error = 0;
    for (uint64_t at = 0; at < size && !error; at += FILL_BYTES)
        error = disk->write(disk, file, at, (struct slice){zeros, smaller(size - at, FILL_BYTES)});
    free(zeros);
    return error;
}

/* Opens a spare of `segment`'s size, an old one if it can, and gives its name. */
static bool take_spare(struct chain *chain, const struct segment *segment, struct disk_file **file,
                       struct segment_name *name, struct problem *problem)
{
    struct disk *disk = chain->disk;
    if (chain->spare_count && segment->size == chain->segment_bytes) {
        uint64_t size;
        *name = segment_name(chain->spares[--chain->spare_count], SEGMENT_SPARE);
        if (disk->open(disk, name->text, file, &size) == 0) {
            if (size == segment->size)
                return true;
            disk->close(disk, *file);
        }
        /* Someone who was short of room has removed or emptied it, which does no harm. */
    }

    *name = segment_name(segment->number, SEGMENT_SPARE);
    if (!segment_check(disk, disk->create(disk, name->text, file), "create", name->text, problem))
        return false;
    int error = fill_with_zeros(disk, *file, segment->size);
    if (error) {
        disk->close(disk, *file);
        disk->remove(disk, name->text); /* to leave a full disk no fuller; else log_open does it */
    }
    return segment_check(disk, error, "make the log segment", name->text, problem);
}

/* Puts a file that begins with `start` under the segment's live name, and makes it the open one. */
static bool install(struct chain *chain, const struct segment *segment, struct slice start,
                    struct problem *problem)
{
    struct disk *disk = chain->disk;
    struct disk_file *file;
    struct segment_name spare;
    if (!take_spare(chain, segment, &file, &spare, problem))
        return false;
    if (chain->file)
        disk->close(disk, chain->file);
    chain->file = file;

    struct segment_name live = segment_name(segment->number, SEGMENT_LIVE);
    return store(disk, file, spare.text, 0, start, problem) &&
           segment_check(disk, disk->rename(disk, spare.text, live.text), "rename", spare.text,
                         problem) &&
           chain_sync_names(chain, problem);
}

bool chain_resume(struct chain *chain, struct slice start, struct problem *problem)
{
    chain->end = start.size;
    return install(chain, newest(chain), start, problem);
}

static bool extend(struct chain *chain, struct segment segment, struct problem *problem)
{
    char start[SEGMENT_HEADER_BYTES + FRAME_HEADER_BYTES] = {0};
    segment_encode_header(&segment, start);
    if (!install(chain, &segment, (struct slice){start, sizeof start}, problem) ||
        (chain->count && !chain_link(chain, newest(chain), chain->end, problem)))
        return false;
    chain_add(chain, segment);
    chain->end = SEGMENT_HEADER_BYTES;
    return true;
}

static uint64_t next_size(const struct chain *chain, size_t frame_bytes)
{
    uint64_t grown = chain->count ? newest(chain)->size * GROWTH : FIRST_SEGMENT_BYTES;
    uint64_t usual = smaller(grown, chain->segment_bytes);
    uint64_t needed = SEGMENT_HEADER_BYTES + frame_bytes + CHAIN_RESERVED_BYTES;
    return needed > usual ? needed : usual;
}

bool chain_start(struct chain *chain, uint64_t salt, struct problem *problem)
{
    return extend(chain, (struct segment){salt, 1, next_size(chain, 0), 1}, problem);
}

bool chain_write(struct chain *chain, struct buffer *frame, log_index first,
                 struct problem *problem)
{
    enum frame_kind kind = frame->size ? FRAME_RECORDS : FRAME_SEAL;
    size_t size = frame_size(frame);
    struct segment last = *newest(chain);
    if (kind == FRAME_RECORDS && chain->end + size + CHAIN_RESERVED_BYTES > last.size) {
        struct segment next = {last.salt, last.number + 1, next_size(chain, size), first};
        if (!extend(chain, next, problem))
            return false;
    }
    frame_finish(frame, kind, segment_seed(newest(chain)), chain->end);
    struct segment_name name = segment_name(newest(chain)->number, SEGMENT_LIVE);
    if (!store(chain->disk, chain->file, name.text, chain->end, buffer_slice(frame), problem))
        return false;
    chain->end += size;
    return true;
}

bool chain_can_release(const struct chain *chain, log_index checkpointed)
{
    return chain->count > 1 && chain->segments[1].first <= checkpointed + 1;
}

static bool retire(struct chain *chain, const struct segment *segment, struct problem *problem)
{
    struct disk *disk = chain->disk;
    struct segment_name live = segment_name(segment->number, SEGMENT_LIVE);
    if (segment->size != chain->segment_bytes || chain->spare_count == CHAIN_SPARES)
        return segment_check(disk, disk->remove(disk, live.text), "remove", live.text, problem);
    chain->spares[chain->spare_count++] = segment->number;
    int error = disk->rename(disk, live.text, segment_name(segment->number, SEGMENT_SPARE).text);
    return segment_check(disk, error, "rename", live.text, problem);
}

/* Spares that lasted from one checkpoint to the next are left over from a burst. One stays, since
 * checkpoints do not fall on the ends of segments. */
static bool drop_idle_spares(struct chain *chain, struct problem *problem)
{
    struct disk *disk = chain->disk;
    while (chain->spare_count > 1) {
        struct segment_name name = segment_name(chain->spares[--chain->spare_count], SEGMENT_SPARE);
        int error = disk->remove(disk, name.text);
        if (error != ENOENT && !segment_check(disk, error, "remove", name.text, problem))
            return false;
    }
    return true;
}

bool chain_release(struct chain *chain, log_index checkpointed, struct problem *problem)
{
    if (!drop_idle_spares(chain, problem))
        return false;
    size_t gone = 0;
    for (; gone + 1 < chain->count && chain->segments[gone + 1].first <= checkpointed + 1; gone++) {
        if (!retire(chain, &chain->segments[gone], problem))
            return false;
    }
    chain->count -= gone;
    memmove(chain->segments, chain->segments + gone, chain->count * sizeof *chain->segments);
    /* A spare must have lost its live name for good before it gets a new header. */
    return chain_sync_names(chain, problem);
}

uint64_t chain_disk_bytes(const struct chain *chain)
{
    uint64_t bytes = chain->spare_count * chain->segment_bytes;
    for (size_t i = 0; i < chain->count; i++)
        bytes += chain->segments[i].size;
    return bytes;
}

void chain_free(struct chain *chain)
{
    if (chain->file)
        chain->disk->close(chain->disk, chain->file);
    free(chain->segments);
}
