#include "cli/backup/inventory.h"

#include <inttypes.h>
#include <time.h>

static bool add_sink(struct inventory *inventory, const struct item_sink *sink, struct error *error)
{
    if (inventory->sink_count == MAX_SINKS)
        return error_set(error, "it has more than %d sinks", MAX_SINKS);
    inventory->sinks[inventory->sink_count++] = (struct inventory_sink){
        .name = arena_copy_slice(&inventory->arena, sink->name),
        .stream = arena_copy_slice(&inventory->arena, inventory->contents.stream.key),
        .lag = sink->lag,
    };
    return true;
}

bool inventory_add(struct inventory *inventory, struct slice piece, struct error *error)
{
    backup_reader_add(&inventory->contents, piece);
    struct item item;
    enum backup_reader_status status;
    while ((status = backup_reader_next(&inventory->contents, &item, error)) ==
           BACKUP_READER_ITEM) {
        if (item.kind == ITEM_SINK && !add_sink(inventory, &item.sink, error))
            return false;
    }
    return status == BACKUP_READER_DRAINED;
}

bool inventory_take(struct inventory *inventory, struct archive *archive, struct progress *progress,
                    struct error *error)
{
    if (!archive_read_header(archive, error))
        return false;
    struct slice piece;
    do {
        struct error flaw;
        if (!archive_read(archive, &piece, error))
            return false;
        if (!inventory_add(inventory, piece, &flaw))
            return error_set(error, "%s is damaged: before offset %" PRIu64 ", %s", archive->name,
                             archive->offset, flaw.text);
        progress_show(progress, archive->offset, archive->offset);
    } while (piece.size);
    return backup_reader_has_ended(&inventory->contents) ||
           error_set(error, "%s is truncated: it breaks off at offset %" PRIu64, archive->name,
                     archive->offset);
}

static void print_count(FILE *out, uint64_t count, const char *one, const char *many)
{
    fprintf(out, "%" PRIu64 " %s, ", count, count == 1 ? one : many);
}

void inventory_print(const struct inventory *inventory, uint64_t bytes, FILE *out)
{
    const struct backup_reader *contents = &inventory->contents;
    print_count(out, contents->keys, "key", "keys");
    print_count(out, contents->counts[ITEM_ENTRY], "stream entry", "stream entries");
    print_count(out, contents->counts[ITEM_TOKEN], "token", "tokens");
    print_count(out, contents->counts[ITEM_SINK], "sink", "sinks");

    time_t seconds = (time_t)(contents->heading.taken_at / SECOND);
    struct tm parts;
    char date[64] = "";
    if (gmtime_r(&seconds, &parts))
        strftime(date, sizeof date, "%F %T UTC", &parts);
    fprintf(out, "%s, taken %s on %" PRIu64 " node%s\n", progress_size(bytes).text, date,
            contents->heading.nodes, contents->heading.nodes == 1 ? "" : "s");
}

void inventory_free(struct inventory *inventory)
{
    backup_reader_free(&inventory->contents);
    arena_free(&inventory->arena);
}
