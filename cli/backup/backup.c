#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/backup/backup_conn.h"
#include "cli/backup/summary.h"
#include "cli/backup/temp_file.h"
#include "cli/options.h"
#include "common/util/memory.h"

/* A node adds items to a piece until it exceeds this size. The margin lets most pieces fit into one
 * block of the file. */
#define ASKED_BYTES (ITEM_PIECE_BYTES / 8 * 7)

struct job {
    struct cluster_poll_target target;
    uint64_t timeout;
    struct archive archive;
    struct summary summary;
    struct error error;
};

/* Checks the piece as a restore will, and only then writes it. */
static bool copy_piece(struct job *job, struct backup_conn *conn)
{
    redisReply *reply =
        backup_conn_call(conn, REDIS_REPLY_STRING, &job->error, "BACKUP READ %d", (int)ASKED_BYTES);
    if (!reply)
        return false;
    struct slice piece = {reply->str, reply->len};
    struct error cause;
    bool copied = summary_add(&job->summary, piece, &cause)
                      ? archive_write(&job->archive, piece, &job->error)
                      : error_set(&job->error, "the cluster's backup is malformed: %s", cause.text);
    freeReplyObject(reply);
    return copied;
}

/* One large flush at the end would hold up the log of any node on the same disk. */
static void start_writeback(const struct archive *archive)
{
    sync_file_range(fileno(archive->file), 0, 0, SYNC_FILE_RANGE_WRITE);
}

static bool copy(struct job *job, struct backup_conn *conn)
{
    redisReply *begun = backup_conn_begin(conn, "BACKUP", REDIS_REPLY_STATUS, &job->error);
    bool ok = begun && archive_write_header(&job->archive, &job->error);
    freeReplyObject(begun);

    const struct backup_reader *reader = &job->summary.reader;
    struct progress progress = progress_start("Backing up", 0);
    while (ok && !backup_reader_has_ended(reader)) {
        ok = copy_piece(job, conn);
        start_writeback(&job->archive);
        progress.total = reader->heading.keys;
        progress_show(&progress, reader->keys, job->archive.offset);
    }
    progress_end(&progress);
    return ok;
}

static enum command_status fetch(struct job *job)
{
    struct backup_conn conn;
    enum command_status status = backup_conn_open(&conn, &job->target, job->timeout, &job->error);
    if (status != COMMAND_OK)
        return status;
    status = copy(job, &conn) ? COMMAND_OK : COMMAND_FAILED;
    backup_conn_close(&conn);
    return status;
}

static enum command_status write_file(struct job *job, const char *path, bool force)
{
    struct temp_file temp;
    if (!temp_file_open(&temp, path, force, &job->error))
        return COMMAND_FAILED;
    job->archive = (struct archive){temp.file, .name = path};
    enum command_status status = fetch(job);
    if (status != COMMAND_OK)
        temp_file_discard(&temp);
    else if (!temp_file_commit(&temp, &job->error))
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
    struct job job = {.timeout = BACKUP_CONN_DEFAULT_SECONDS};
    bool force = false;
    const struct options_entry entries[] = {
        CLUSTER_POLL_OPTIONS(&job.target),
        BACKUP_CONN_TIMEOUT_OPTION(&job.timeout),
        {"force", NULL, "replace FILE, once the new backup is whole", .flag = &force},
    };
    const char *path = options_parse(&backup_command, entries, COUNT_OF(entries), argc, argv);

    bool to_output = strcmp(path, "-") == 0;
    enum command_status status = to_output ? write_output(&job) : write_file(&job, path, force);
    if (status == COMMAND_OK) {
        FILE *out = to_output ? stderr : stdout;
        fprintf(out, "Wrote %s: ", job.archive.name);
        summary_print(&job.summary, job.archive.offset, out);
    } else {
        command_fail(&backup_command, status, "%s", job.error.text);
    }
    summary_free(&job.summary);
    return status;
}

const struct subcommand backup_command = {
    .name = "backup",
    .operand = "FILE|-",
    .summary = "Write one consistent copy of a running cluster",
    .description =
        "Writes one consistent copy of a running cluster: its keys, streams, ONCE tokens and\n"
        "the positions of its sinks. Every key must be served. Transactions go on meanwhile.\n"
        "FILE gets its name only when it is whole and on the disk.\n"
        "The password, if the cluster has one, comes from TROTH_PASSWORD.",
    .run = run,
};
