/* What a backup holds, as found by checking all of it. */
#pragma once

#include "cli/backup/archive.h"
#include "cli/backup/progress.h"
#include "common/backup/backup_reader.h"
#include "common/config/settings.h"

struct inventory_sink {
    struct slice name;
    struct slice stream;
    uint64_t lag;
};

/* A zeroed one is empty. */
struct inventory {
    struct backup_reader contents;
    struct inventory_sink sinks[MAX_SINKS];
    size_t sink_count;
    struct arena arena;
};

bool inventory_add(struct inventory *inventory, struct slice piece, struct error *error);

/* Reads the archive from its header to its end. False unless it is a whole backup, and no more. */
bool inventory_take(struct inventory *inventory, struct archive *archive, struct progress *progress,
                    struct error *error);

/* Ends a line with the counts, the size, and when and where it was taken. */
void inventory_print(const struct inventory *inventory, uint64_t bytes, FILE *out);

void inventory_free(struct inventory *inventory);
