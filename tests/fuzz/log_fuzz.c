/* The input is a script that lays out segments. It can ask for true checksums over any contents,
 * which a fuzzer would never guess, and for raw bytes anywhere. */
#include <assert.h>

#include "common/log/end_file.h"
#include "common/log/frame.h"
#include "common/log/segment.h"
#include "sim/disk.h"
#include "tests/fuzz/fuzz.h"

#define MAX_SEGMENTS 8

struct layout {
    struct slice script;
    struct disk *disk;
    struct disk_file *file;
    struct segment segment;
    unsigned segment_count;
    uint64_t end;
};

static struct slice take(struct layout *layout, size_t size)
{
    struct slice taken = {layout->script.data,
                          size < layout->script.size ? size : layout->script.size};
    layout->script = slice_skip(layout->script, taken.size);
    return taken;
}

static size_t take_byte(struct layout *layout)
{
    struct slice byte = take(layout, 1);
    return byte.size ? (unsigned char)byte.data[0] : 0;
}

static void put(struct layout *layout, uint64_t offset, struct slice bytes)
{
    layout->disk->write(layout->disk, layout->file, offset, bytes);
}

static void add_segment(struct layout *layout)
{
    struct disk *disk = layout->disk;
    struct segment *segment = &layout->segment;
    size_t oddity = take_byte(layout);
    segment->salt += oddity == 1;
    segment->number += 1 + (oddity == 2);
    segment->first = take_byte(layout);
    segment->size = take_byte(layout) * 4;
    if (layout->file)
        disk->close(disk, layout->file);
    disk->create(disk, segment_name(segment->number, SEGMENT_LIVE).text, &layout->file);

    char header[SEGMENT_HEADER_BYTES];
    segment_encode_header(segment, header);
    put(layout, oddity == 3 ? 0 : segment->size, SLICE("\0"));
    put(layout, 0, (struct slice){header, sizeof header});
    layout->end = sizeof header;
    layout->segment_count++;
}

static void add_frame(struct layout *layout, enum frame_kind kind)
{
    struct buffer frame = {0};
    size_t shape = take_byte(layout);
    for (size_t i = 0; i < shape % 4; i++)
        frame_add_record(&frame, take(layout, take_byte(layout) % 32));
    if (frame.size && shape >= 128)
        buffer_append_slice(&frame, take(layout, shape % 16));
    size_t size = frame_size(&frame);
    frame_finish(&frame, kind, segment_seed(&layout->segment), layout->end);
    put(layout, layout->end, buffer_slice(&frame));
    layout->end += size;
    buffer_free(&frame);
}

static void lay_out(struct layout *layout)
{
    add_segment(layout);
    while (layout->script.size) {
        size_t action = take_byte(layout) % (FRAME_KINDS + 2);
        if (action < FRAME_KINDS) {
            add_frame(layout, (enum frame_kind)action);
        } else if (action == FRAME_KINDS && layout->segment_count < MAX_SEGMENTS) {
            add_segment(layout);
        } else {
            size_t offset = take_byte(layout) * 4;
            put(layout, offset, take(layout, take_byte(layout)));
        }
    }
    layout->disk->close(layout->disk, layout->file);
}

/* Takes its few bytes from the back of the script. */
static void add_end_file(struct layout *layout)
{
    if (layout->script.size < 3)
        return;
    layout->script.size -= 3;
    const unsigned char *choices = (const unsigned char *)layout->script.data + layout->script.size;
    struct error error;
    end_file_open(layout->disk, &layout->file, &error);
    struct log_end end = {.salt = choices[0] == 1, .durable = choices[1] % 8};
    if (choices[0] != 2)
        end_file_write(layout->disk, layout->file, end, &error);
    put(layout, choices[2], SLICE("x"));
    layout->disk->close(layout->disk, layout->file);
    layout->file = NULL;
}

static bool gather(void *context, struct slice record, struct error *error)
{
    (void)error;
    buffer_append(context, &record.size, sizeof record.size);
    buffer_append_slice(context, record);
    return true;
}

/* A log that opens must take a seal and a record, and then replay just what it did, and that. */
static void extend_and_reopen(struct log *log, struct log_options options)
{
    struct error error;
    for (int round = 0; round < 2; round++) {
        if (round == 1)
            log_append(log, SLICE("more"));
        log_seal(log);
        while (log_flush_begin(log)) {
            log_flush_run(log);
            log_index durable;
            bool flushed = log_flush_end(log, &durable, &error);
            assert(flushed);
        }
    }
    log_close(log);

    struct buffer *expected = options.context;
    gather(expected, SLICE("more"), &error);
    struct buffer again = {0};
    options.context = &again;
    log = log_open(&options, &error);
    assert(log && slice_equal(buffer_slice(&again), buffer_slice(expected)));
    log_close(log);
    buffer_free(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct layout layout = {.script = {(const char *)data, size}, .disk = disk_create(0)};
    struct buffer replayed = {0};
    struct log_options options = {.disk = layout.disk,
                                  .segment_bytes = 512,
                                  .checkpointed = take_byte(&layout),
                                  .replay = gather,
                                  .context = &replayed};
    add_end_file(&layout);
    lay_out(&layout);

    struct error error;
    struct log *log = log_open(&options, &error);
    if (log)
        extend_and_reopen(log, options);
    else
        assert(strstr(error.text, ".log, offset "));
    buffer_free(&replayed);
    disk_destroy(layout.disk);
    return 0;
}
