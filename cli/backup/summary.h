/* What a backup holds, as found by checking all of it. */
#pragma once

#include "cli/backup/archive.h"
#include "cli/backup/progress.h"
#include "common/backup/backup_reader.h"
#include "common/config/settings.h"

struct summary_sink {
    struct slice name;
    struct slice stream;
    uint64_t lag;
};

/* A zeroed one is empty. */
struct summary {
    struct backup_reader reader;
    struct summary_sink sinks[MAX_SINKS];
    size_t sink_count;
    struct arena arena;
};

bool summary_add(struct summary *summary, struct slice piece, struct error *error);

/* Reads the archive from its header to its end. Fails unless it is exactly one whole backup. */
bool summary_read_archive(struct summary *summary, struct archive *archive,
                          struct progress *progress, struct error *error);

/* Ends a line with the counts, the size, and when and where it was taken. */
void summary_print(const struct summary *summary, uint64_t bytes, FILE *out);

void summary_free(struct summary *summary);
