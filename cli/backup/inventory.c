#include "cli/backup/inventory.h"

#include <inttypes.h>
#include <time.h>

static bool add_sink(struct inventory *inventory, const struct item_sink *sink,
                     struct problem *problem)
{
    if (inventory->sink_count == MAX_SINKS)
        return problem_set(problem, "it has more than %d sinks", MAX_SINKS);
    inventory->sinks[inventory->sink_count++] = (struct inventory_sink){
        .name = arena_copy_slice(&inventory->arena, sink->name),
        .stream = arena_copy_slice(&inventory->arena, inventory->contents.stream.key),
        .lag = sink->lag,
    };
    return true;
}

bool inventory_add(struct inventory *inventory, struct slice piece, struct problem *problem)
{
    contents_add(&inventory->contents, piece);
    struct item item;
    enum contents_status status;
    while ((status = contents_next(&inventory->contents, &item, problem)) == CONTENTS_ITEM) {
        if (item.kind == ITEM_SINK && !add_sink(inventory, &item.sink, problem))
            return false;
    }
    return status == CONTENTS_DRAINED;
}

bool inventory_take(struct inventory *inventory, struct archive *archive, struct progress *progress,
                    struct problem *problem)
{
    if (!archive_read_header(archive, problem))
        return false;
    struct slice piece;
    do {
        struct problem flaw;
        if (!archive_read(archive, &piece, problem))
            return false;
        if (!inventory_add(inventory, piece, &flaw))
            return problem_set(problem, "%s is damaged: before offset %" PRIu64 ", %s",
                               archive->name, archive->offset, flaw.text);
        progress_show(progress, archive->offset, archive->offset);
    } while (piece.size);
    return contents_has_ended(&inventory->contents) ||
           problem_set(problem, "%s is truncated: it breaks off at offset %" PRIu64, archive->name,
                       archive->offset);
}

static void print_count(FILE *out, uint64_t count, const char *one, const char *many)
{
    fprintf(out, "%" PRIu64 " %s, ", count, count == 1 ? one : many);
}

void inventory_print(const struct inventory *inventory, uint64_t bytes, FILE *out)
{
    const struct contents *contents = &inventory->contents;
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
    contents_free(&inventory->contents);
    arena_free(&inventory->arena);
}
