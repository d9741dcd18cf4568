#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/backup/contact.h"
#include "cli/backup/inventory.h"
#include "cli/backup/staging.h"
#include "cli/options.h"
#include "common/util/memory.h"

/* A node ends a piece with the item that takes it past this. Most pieces then fit one block. */
#define ASKED_BYTES (ITEM_PIECE_BYTES / 8 * 7)

struct job {
    struct survey_target target;
    uint64_t timeout;
    struct archive archive;
    struct inventory inventory;
    struct error error;
};

/* What is written has passed the checks that a restore will make. */
static bool copy_piece(struct job *job, struct contact *contact)
{
    redisReply *reply =
        contact_ask(contact, REDIS_REPLY_STRING, &job->error, "BACKUP READ %d", (int)ASKED_BYTES);
    if (!reply)
        return false;
    struct slice piece = {reply->str, reply->len};
    struct error flaw;
    bool copied = inventory_add(&job->inventory, piece, &flaw)
                      ? archive_write(&job->archive, piece, &job->error)
                      : error_set(&job->error, "the cluster's backup is malformed: %s", flaw.text);
    freeReplyObject(reply);
    return copied;
}

/* One large flush at the end would hold up the log of any node on the same disk. */
static void start_writeback(const struct archive *archive)
{
    sync_file_range(fileno(archive->file), 0, 0, SYNC_FILE_RANGE_WRITE);
}

static bool copy(struct job *job, struct contact *contact)
{
    redisReply *begun = contact_begin(contact, "BACKUP", REDIS_REPLY_STATUS, &job->error);
    bool sound = begun && archive_write_header(&job->archive, &job->error);
    freeReplyObject(begun);

    const struct backup_reader *contents = &job->inventory.contents;
    struct progress progress = progress_start("Backing up", 0);
    while (sound && !backup_reader_has_ended(contents)) {
        sound = copy_piece(job, contact);
        start_writeback(&job->archive);
        progress.total = contents->heading.keys;
        progress_show(&progress, contents->keys, job->archive.offset);
    }
    progress_end(&progress);
    return sound;
}

static enum command_status fetch(struct job *job)
{
    struct contact contact;
    enum command_status status = contact_open(&contact, &job->target, job->timeout, &job->error);
    if (status != COMMAND_OK)
        return status;
    status = copy(job, &contact) ? COMMAND_OK : COMMAND_FAILED;
    contact_close(&contact);
    return status;
}

static enum command_status write_file(struct job *job, const char *path, bool force)
{
    struct staging staging;
    if (!staging_open(&staging, path, force, &job->error))
        return COMMAND_FAILED;
    job->archive = (struct archive){staging.file, .name = path};
    enum command_status status = fetch(job);
    if (status != COMMAND_OK)
        staging_discard(&staging);
    else if (!staging_publish(&staging, &job->error))
        status = COMMAND_FAILED;
    return status;
}

static enum command_status write_output(struct job *job)
{
    if (isatty(STDOUT_FILENO)) {
        error_set(&job->error, "standard output is a terminal; redirect it, or name a file");
        return COMMAND_MISUSED;
    }
    job->archive = (struct archive){stdout, .name = "standard output"};
    enum command_status status = fetch(job);
    if (status != COMMAND_OK || fflush(stdout) == 0)
        return status;
    error_set(&job->error, "cannot write standard output: %s", strerror(errno));
    return COMMAND_FAILED;
}

static enum command_status run(int argc, char **argv)
{
    struct job job = {.timeout = CONTACT_DEFAULT_SECONDS};
    bool force = false;
    const struct options_entry entries[] = {
        SURVEY_OPTIONS(&job.target),
        CONTACT_TIMEOUT_OPTION(&job.timeout),
        {"force", NULL, "replace FILE, once the new backup is whole", .flag = &force},
    };
    const char *path = options_parse(&backup_command, entries, COUNT_OF(entries), argc, argv);

    bool to_output = strcmp(path, "-") == 0;
    enum command_status status = to_output ? write_output(&job) : write_file(&job, path, force);
    if (status == COMMAND_OK) {
        FILE *out = to_output ? stderr : stdout;
        fprintf(out, "Wrote %s: ", job.archive.name);
        inventory_print(&job.inventory, job.archive.offset, out);
    } else {
        command_fail(&backup_command, status, "%s", job.error.text);
    }
    inventory_free(&job.inventory);
    return status;
}

const struct command backup_command = {
    .name = "backup",
    .operand = "FILE|-",
    .summary = "Write one consistent copy of a running cluster",
    .description =
        "Writes one consistent copy of a running cluster: its keys, streams, ONCE tokens and\n"
        "the positions of its sinks. Every node must be up, and transactions go on meanwhile.\n"
        "FILE gets its name only when it is whole and on the disk.\n"
        "The password, if the cluster has one, comes from TROTH_PASSWORD.",
    .run = run,
};
