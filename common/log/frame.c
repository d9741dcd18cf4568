#include "common/log/frame.h"

#include <assert.h>
#include <endian.h>
#include <xxhash.h>

#include "common/util/hash.h"

/* As on the disk: little-endian. */
struct header {
    char tag[8];
    uint64_t records_size;
    uint64_t records_checksum; /* covers the padding too */
    uint64_t checksum;
};

static_assert(sizeof(struct header) == FRAME_HEADER_BYTES, "the header has no holes");

static const char tags[FRAME_KINDS][8] = {"records", "seal", "link"};

static size_t padded(size_t size)
{
    return (size + FRAME_ALIGNMENT - 1) / FRAME_ALIGNMENT * FRAME_ALIGNMENT;
}

static uint64_t checksum(const void *data, size_t size, uint64_t seed, uint64_t offset)
{
    return htole64(XXH3_64bits_withSeed(data, size, seed ^ hash_number(offset)));
}

static void fill_to(struct buffer *frame, size_t size)
{
    size_t missing = size - frame->size;
    memset(buffer_reserve(frame, missing), 0, missing);
    frame->size = size;
}

void frame_add_record(struct buffer *frame, struct slice record)
{
    assert(record.size <= UINT32_MAX);
    uint32_t size = htole32((uint32_t)record.size);
    /* With room for frame_finish, which then need not move a large record again. */
    buffer_reserve(frame, sizeof size + record.size + 2 * FRAME_HEADER_BYTES + FRAME_ALIGNMENT);
    if (frame->size == 0)
        fill_to(frame, FRAME_HEADER_BYTES);
    buffer_append(frame, &size, sizeof size);
    buffer_append_slice(frame, record);
}

size_t frame_size(const struct buffer *frame)
{
    return frame->size ? padded(frame->size) : FRAME_HEADER_BYTES;
}

void frame_finish(struct buffer *frame, enum frame_kind kind, uint64_t seed, uint64_t offset)
{
    size_t records_size = frame->size ? frame->size - FRAME_HEADER_BYTES : 0;
    fill_to(frame, frame_size(frame) + FRAME_HEADER_BYTES);

    struct header header = {.records_size = htole64(records_size)};
    memcpy(header.tag, tags[kind], sizeof header.tag);
    header.records_checksum =
        checksum(frame->data + FRAME_HEADER_BYTES, padded(records_size), seed, offset);
    header.checksum = checksum(&header, offsetof(struct header, checksum), seed, offset);
    memcpy(frame->data, &header, sizeof header);
}

/* The kind of the frame whose header lies at `offset`, or FRAME_KINDS. */
static enum frame_kind read_header(struct slice segment, uint64_t seed, size_t offset,
                                   struct header *header)
{
    if (offset + sizeof *header > segment.size)
        return FRAME_KINDS;
    memcpy(header, segment.data + offset, sizeof *header);
    for (enum frame_kind kind = 0; kind < FRAME_KINDS; kind++) {
        if (memcmp(header->tag, tags[kind], sizeof header->tag) == 0 &&
            header->checksum == checksum(header, offsetof(struct header, checksum), seed, offset))
            return kind;
    }
    return FRAME_KINDS;
}

bool frame_read(struct slice segment, uint64_t seed, size_t offset, struct frame *frame)
{
    struct header header;
    enum frame_kind kind = read_header(segment, seed, offset, &header);
    if (kind == FRAME_KINDS)
        return false;
    struct slice rest = slice_skip(segment, offset + sizeof header);
    uint64_t size = le64toh(header.records_size);
    if (size > rest.size || padded(size) > rest.size ||
        header.records_checksum != checksum(rest.data, padded(size), seed, offset))
        return false;
    *frame = (struct frame){kind, {rest.data, size}, sizeof header + padded(size)};
    return true;
}

bool frame_any_after(struct slice segment, uint64_t seed, size_t offset)
{
    struct header header;
    for (size_t at = offset + FRAME_ALIGNMENT; at < segment.size; at += FRAME_ALIGNMENT) {
        if (segment.data[at] && read_header(segment, seed, at, &header) != FRAME_KINDS)
            return true;
    }
    return false;
}

bool frame_next_record(struct slice *records, struct slice *record)
{
    uint32_t size;
    if (records->size < sizeof size)
        return false;
    memcpy(&size, records->data, sizeof size);
    size = le32toh(size);
    if (size > records->size - sizeof size)
        return false;
    *record = (struct slice){records->data + sizeof size, size};
    *records = slice_skip(*records, sizeof size + size);
    return true;
}
