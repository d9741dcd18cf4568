/* troth verify: checks every part of a stopped node's data directory. */
#include <inttypes.h>
#include <stdio.h>

#include "cli/command.h"
#include "cli/options.h"
#include "common/log/end_file.h"
#include "common/log/posix_disk.h"
#include "common/protocol/record.h"
#include "common/store/directory.h"
#include "common/store/lmdb_image.h"
#include "common/util/memory.h"

struct verification {
    struct directory *directory;
    struct codec_reader reader;
    bool knows_checkpoint;
    log_index checkpointed;
    uint64_t log_records; /* after the checkpoint */
};

static bool decode_records(struct verification *verification, struct slice bytes,
                           struct error *error)
{
    while (bytes.size) {
        struct record record = {0};
        if (!record_decode(&record, &bytes, &verification->reader, error))
            return false;
    }
    return true;
}

/* Each part's check either describes the part in `found`, or fails. */

static bool check_identity(struct verification *verification, struct buffer *found,
                           struct error *error)
{
    return directory_describe(verification->directory, found, error);
}

static bool check_image(struct verification *verification, const struct lmdb_image *image,
                        struct buffer *found, struct error *error)
{
    const struct lmdb_contents *contents = &image->contents;
    if (!image->bytes.size)
        return error_set(error, "%s/" LMDB_STORE_FILE " is missing or empty", image->folder);
    verification->knows_checkpoint = true;
    verification->checkpointed = contents->summary.index;

    struct error cause;
    if (!decode_records(verification, contents->state, &cause))
        return error_set(error, "%s/" LMDB_STORE_FILE ": %s", image->folder, cause.text);
    if (!damage_check(lmdb_image_check(contents), image->folder, "read", error))
        return false;

    bool is_plain = contents->version == LMDB_STORE_PLAIN_VERSION;
    uint64_t entries = 0;
    for (size_t i = 0; i < LMDB_TABLES; i++)
        entries += is_plain ? contents->trees[i].entries : contents->summary.totals[i].entries;
    buffer_printf(
        found, "%" PRIu64 " entries, as of record %" PRIu64 "%s", entries, contents->summary.index,
        is_plain ? "; only the structure was checked, since 0.1.0 wrote no checksums" : "");
    return true;
}

static bool check_checkpoint(struct verification *verification, struct buffer *found,
                             struct error *error)
{
    struct lmdb_image image;
    bool whole = lmdb_image_open(&image, directory_store_path(verification->directory), error) &&
                 check_image(verification, &image, found, error);
    lmdb_image_close(&image);
    return whole;
}

static bool replay(void *context, struct slice record, struct error *error)
{
    struct verification *verification = context;
    verification->log_records++;
    return decode_records(verification, record, error);
}

static bool check_log(struct verification *verification, struct buffer *found, struct error *error)
{
    struct log_options options = {
        .disk = posix_disk_open_read_only(directory_log_path(verification->directory), error),
        .checkpointed = verification->checkpointed,
        .checkpoint_is_unknown = !verification->knows_checkpoint,
        .replay = replay,
        .context = verification,
    };
    if (!options.disk)
        return false;
    struct log_stats stats;
    bool whole = log_check(&options, &stats, error);
    posix_disk_close(options.disk);
    buffer_printf(found, "%" PRIu64 " records%s", verification->log_records,
                  verification->knows_checkpoint ? " after the checkpoint" : "");
    if (stats.cut_torn_tail)
        buffer_printf(found, "; a torn tail, which the next start cuts off");
    if (stats.end_file_unreadable)
        buffer_printf(found, "; '" END_FILE_NAME "' is unreadable, and the next start rewrites it");
    return whole;
}

/* The log comes after the checkpoint, which says where it is needed from. */
static const struct {
    const char *name;
    bool (*check)(struct verification *verification, struct buffer *found, struct error *error);
} parts[] = {{"identity", check_identity}, {"checkpoint", check_checkpoint}, {"log", check_log}};

static enum command_status run(int argc, char **argv)
{
    const char *path = options_parse(&verify_command, NULL, 0, argc, argv);
    struct error error;
    struct verification verification = {.directory = directory_open_read_only(path, &error)};
    if (!verification.directory)
        return command_fail(&verify_command, COMMAND_MISUSED, "%s", error.text);

    bool all_whole = true;
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        struct buffer found = {0};
        bool whole = parts[i].check(&verification, &found, &error);
        printf("%-10s  %-6s  %s\n", parts[i].name, whole ? "ok" : "FAILED",
               whole ? found.data : error.text);
        fflush(stdout);
        buffer_free(&found);
        all_whole &= whole;
    }
    printf("%s %s.\n", path, all_whole ? "is whole" : "is not fit to run a node");
    codec_reader_free(&verification.reader);
    directory_close(verification.directory);
    return all_whole ? COMMAND_OK : COMMAND_FAILED;
}

const struct subcommand verify_command = {
    .name = "verify",
    .operand = "DIR",
    .summary = "Check a stopped node's data directory for damage",
    .description =
        "Checks the identity, every key and page of the checkpoint, and the log in a node's\n"
        "data directory. It changes nothing. Exits with 0 if all is whole, with 1 if a part is\n"
        "damaged or missing, and with 2 if DIR is not a data directory or its node is running.",
    .run = run,
};
