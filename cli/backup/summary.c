#include "cli/backup/summary.h"

#include <inttypes.h>
#include <time.h>

static bool add_sink(struct summary *summary, const struct item_sink *sink, struct error *error)
{
    if (summary->sink_count == MAX_SINKS)
        return error_set(error, "it has more than %d sinks", MAX_SINKS);
    summary->sinks[summary->sink_count++] = (struct summary_sink){
        .name = arena_copy_slice(&summary->arena, sink->name),
        .stream = arena_copy_slice(&summary->arena, summary->reader.stream.key),
        .lag = sink->lag,
    };
    return true;
}

bool summary_add(struct summary *summary, struct slice piece, struct error *error)
{
    backup_reader_add(&summary->reader, piece);
    struct item item;
    enum backup_reader_status status;
    while ((status = backup_reader_next(&summary->reader, &item, error)) == BACKUP_READER_ITEM) {
        if (item.kind == ITEM_SINK && !add_sink(summary, &item.sink, error))
            return false;
    }
    return status == BACKUP_READER_DRAINED;
}

bool summary_read_archive(struct summary *summary, struct archive *archive,
                          struct progress *progress, struct error *error)
{
    if (!archive_read_header(archive, error))
        return false;
    struct slice piece;
    do {
        struct error cause;
        if (!archive_read(archive, &piece, error))
            return false;
        if (!summary_add(summary, piece, &cause))
            return error_set(error, "%s is damaged: before offset %" PRIu64 ", %s", archive->name,
                             archive->offset, cause.text);
        progress_show(progress, archive->offset, archive->offset);
    } while (piece.size);
    return backup_reader_has_ended(&summary->reader) ||
           error_set(error, "%s is truncated: it breaks off at offset %" PRIu64, archive->name,
                     archive->offset);
}

static void print_count(FILE *out, uint64_t count, const char *one, const char *many)
{
    fprintf(out, "%" PRIu64 " %s, ", count, count == 1 ? one : many);
}

void summary_print(const struct summary *summary, uint64_t bytes, FILE *out)
{
    const struct backup_reader *reader = &summary->reader;
    print_count(out, reader->keys, "key", "keys");
    print_count(out, reader->counts[ITEM_ENTRY], "stream entry", "stream entries");
    print_count(out, reader->counts[ITEM_TOKEN], "token", "tokens");
    print_count(out, reader->counts[ITEM_SINK], "sink", "sinks");

    time_t seconds = (time_t)(reader->heading.taken_at / SECOND);
    struct tm parts;
    char date[64] = "";
    if (gmtime_r(&seconds, &parts))
        strftime(date, sizeof date, "%F %T UTC", &parts);
    fprintf(out, "%s, taken %s on %" PRIu64 " node%s\n", progress_size(bytes).text, date,
            reader->heading.nodes, reader->heading.nodes == 1 ? "" : "s");
}

void summary_free(struct summary *summary)
{
    backup_reader_free(&summary->reader);
    arena_free(&summary->arena);
}
