/* `troth log`. It detects damage as common/log/replay.c does, but continues after it, and
 * allows for a node that is writing meanwhile. */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "cli/log/line.h"
#include "cli/log/segment_reader.h"
#include "cli/options.h"
#include "common/log/frame.h"
#include "common/util/memory.h"

enum {
    USUAL_WRITES = 8
};

struct printer {
    struct segment_reader segments;
    log_index from;
    size_t most_writes;
    struct codec_reader reader;
    struct error error;
    bool found_fault;

    /* The current segment. */
    struct segment segment;
    struct buffer bytes;
    size_t offset;
    log_index next; /* 0 after a segment that could not be read to its end */
};

/* Prints `error`. Standard output is flushed first, to keep the order if both go to one file. */
static void report(struct printer *printer, bool is_fault)
{
    fflush(stdout);
    command_fail(&log_command, COMMAND_FAILED, "%s", printer->error.text);
    printer->found_fault |= is_fault;
}

static void report_at(struct printer *printer, size_t offset, bool is_fault, const char *what)
{
    segment_fault(&printer->segments.disk, printer->segment.number, offset, &printer->error, "%s",
                  what);
    report(printer, is_fault);
}

static void print_record(struct printer *printer, log_index index, struct slice bytes,
                         size_t offset)
{
    struct record record = {0};
    struct error cause;
    if (!record_decode(&record, &bytes, &printer->reader, &cause)) {
        report_at(printer, offset, true, cause.text);
        return;
    }
    struct buffer line = {0};
    line_describe(&record, printer->most_writes, &line);
    printf("%" PRIu64 " %s\n", index, line.data);
    buffer_free(&line);
}

static void print_records(struct printer *printer, struct slice records)
{
    while (records.size) {
        size_t offset = (size_t)(records.data - printer->bytes.data);
        struct slice record;
        if (!frame_next_record(&records, &record)) {
            report_at(printer, offset, true, "the record is malformed");
            return;
        }
        log_index index = printer->next++;
        if (index >= printer->from)
            print_record(printer, index, record, offset);
    }
}

/* Prints up to the first frame that cannot be read. True if it reached the link to the next segment
 * instead. */
static bool print_frames(struct printer *printer)
{
    uint64_t seed = segment_seed(&printer->segment);
    struct frame frame;
    while (frame_read(buffer_slice(&printer->bytes), seed, printer->offset, &frame)) {
        if (frame.kind == FRAME_LINK)
            return true;
        print_records(printer, frame.records);
        printer->offset += frame.size;
    }
    return false;
}

static bool load(struct printer *printer, uint64_t number)
{
    bool loaded = segment_reader_load(&printer->segments, number, &printer->segment,
                                      &printer->bytes, &printer->error);
    if (!segment_reader_has(&printer->segments, number)) {
        printer->segment.number = number;
        report_at(printer, printer->offset, false, "the node has released this segment meanwhile");
        return false;
    }
    if (!loaded)
        report(printer, true);
    return loaded;
}

/* Whether anything was written after the place where the frames stop. */
static bool has_later_frames(struct printer *printer)
{
    if (frame_any_after(buffer_slice(&printer->bytes), segment_seed(&printer->segment),
                        printer->offset))
        return true;
    struct segment next;
    struct buffer bytes = {0};
    bool found = segment_reader_load(&printer->segments, printer->segment.number + 1, &next, &bytes,
                                     &printer->error) &&
                 frame_any_after(buffer_slice(&bytes), segment_seed(&next),
                                 SEGMENT_HEADER_BYTES - FRAME_ALIGNMENT);
    buffer_free(&bytes);
    return found;
}

static bool is_torn(const struct printer *printer)
{
    static const char end_mark[FRAME_HEADER_BYTES];
    return !slice_starts_with(slice_skip(buffer_slice(&printer->bytes), printer->offset),
                              (struct slice){end_mark, sizeof end_mark});
}

/* The segment may have been read in the middle of a flush. So when a bad frame has later ones after
 * it, the segment is read again, and the frame counts as damaged only if it is still bad.
 * False if the rest of the segment cannot be printed. */
static bool print_to_the_end(struct printer *printer)
{
    uint64_t number = printer->segment.number;
    for (size_t reread_at = 0; !print_frames(printer);) {
        if (printer->offset == reread_at) {
            report_at(printer, reread_at, true,
                      "the log is damaged: this frame fails its checksum, and is not the last");
            return false;
        }
        if (!has_later_frames(printer)) {
            if (is_torn(printer) && printer->next > printer->segments.end.durable)
                report_at(printer, printer->offset, false,
                          "a torn tail, which the next start cuts off, or a flush under way");
            return true;
        }
        reread_at = printer->offset;
        if (!load(printer, number))
            return false;
    }
    /* Segments are released oldest first. */
    if (!segment_reader_has(&printer->segments, number + 1) &&
        segment_reader_has(&printer->segments, number)) {
        struct error what;
        error_set(&what, "the log goes on in %s, which is missing",
                  segment_name(number + 1, SEGMENT_LIVE).text);
        report_at(printer, printer->offset, true, what.text);
        return false;
    }
    return true;
}

static bool print_segment(struct printer *printer, uint64_t number)
{
    struct segment previous = printer->segment;
    printer->offset = 0;
    if (!load(printer, number))
        return false;
    if (printer->next &&
        (printer->segment.first != printer->next || printer->segment.salt != previous.salt))
        report_at(printer, 0, true, "the segment does not follow the one before it");
    printer->next = printer->segment.first;
    printer->offset = SEGMENT_HEADER_BYTES;
    return print_to_the_end(printer);
}

static void check_end(struct printer *printer)
{
    log_index durable = printer->segments.end.durable;
    if (!printer->next || printer->next > durable)
        return;
    struct error what;
    error_set(&what, END_FILE_LOSS, printer->next - 1, durable);
    report_at(printer, printer->offset, true, what.text);
}

static enum command_status run(int argc, char **argv)
{
    struct printer printer = {0};
    bool all_writes = false;
    const struct options_entry entries[] = {
        {"from", "INDEX", "leave out the records before this one", .number = &printer.from, 1,
         INT64_MAX},
        {"all-writes", NULL, "list all the writes of a record, not only the first 8",
         .flag = &all_writes},
    };
    const char *folder = options_parse(&log_command, entries, COUNT_OF(entries), argc, argv);
    printer.most_writes = all_writes ? SIZE_MAX : USUAL_WRITES;
    if (!segment_reader_open(&printer.segments, folder, &printer.error))
        return command_fail(&log_command, COMMAND_MISUSED, "%s", printer.error.text);

    /* Exit quietly when `head` or `less` closes the pipe. */
    signal(SIGPIPE, SIG_DFL);
    for (size_t i = 0; i < printer.segments.count; i++) {
        if (!print_segment(&printer, printer.segments.numbers[i]))
            printer.next = 0;
    }
    check_end(&printer);
    segment_reader_close(&printer.segments);
    buffer_free(&printer.bytes);
    codec_reader_free(&printer.reader);
    return printer.found_fault ? COMMAND_FAILED : COMMAND_OK;
}

const struct subcommand log_command = {
    .name = "log",
    .operand = "DIR",
    .summary = "Print a node's stable log",
    .description =
        "Prints the stable log in a node's data directory, one record a line. It only reads,\n"
        "so the node may be running. A torn tail and any damage are named on standard error,\n"
        "with the file and offset. Exits with 1 if there is damage.",
    .run = run,
};
