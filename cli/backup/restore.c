#include <errno.h>
#include <inttypes.h>
#include <strings.h>
#include <sys/stat.h>

#include "cli/backup/backup_conn.h"
#include "cli/backup/summary.h"
#include "cli/options.h"
#include "common/util/memory.h"

struct job {
    struct cluster_poll_target target;
    uint64_t timeout;
    struct archive checked; /* as the first pass left it */
    struct summary summary;
    struct error error;
};

static bool verify(struct job *job)
{
    struct stat status;
    bool has_size = fstat(fileno(job->checked.file), &status) == 0 && S_ISREG(status.st_mode);
    struct progress progress = progress_start("Checking", has_size ? (uint64_t)status.st_size : 0);
    bool ok = summary_read_archive(&job->summary, &job->checked, &progress, &job->error);
    progress_end(&progress);
    return ok;
}

/* `configured` has each sink's name, and then its stream. */
static bool is_configured(const struct summary_sink *sink, const redisReply *configured)
{
    for (size_t i = 0; i + 1 < configured->elements; i += 2) {
        const redisReply *name = configured->element[i];
        const redisReply *stream = configured->element[i + 1];
        if (name->len == sink->name.size &&
            strncasecmp(name->str, sink->name.data, name->len) == 0 &&
            slice_equal((struct slice){stream->str, stream->len}, sink->stream))
            return true;
    }
    return false;
}

static void note_dropped_sinks(const struct summary *summary, const redisReply *configured)
{
    for (size_t i = 0; i < summary->sink_count; i++) {
        const struct summary_sink *sink = &summary->sinks[i];
        if (!is_configured(sink, configured))
            fprintf(stderr,
                    "troth restore: note that this cluster has no sink %s for the stream %s, so "
                    "its position is dropped; it had %" PRIu64 " to deliver\n",
                    slice_quote(sink->name).text, slice_quote(sink->stream).text, sink->lag);
    }
}

static bool is_accepted(redisReply *reply)
{
    bool accepted = reply != NULL;
    freeReplyObject(reply);
    return accepted;
}

/* Reads the file a second time. Fails if it has changed since it was verified. */
static bool send_pieces(struct job *job, struct backup_conn *conn)
{
    struct error *error = &job->error;
    struct archive archive = {job->checked.file, .name = job->checked.name};
    struct progress progress = progress_start("Restoring", job->checked.offset);
    struct slice piece;
    bool ok = archive_read_header(&archive, error);
    while (ok && (ok = archive_read(&archive, &piece, error)) && piece.size) {
        ok = is_accepted(backup_conn_call(conn, REDIS_REPLY_STATUS, error, "IMPORT ADD %b",
                                          piece.data, piece.size));
        progress_show(&progress, archive.offset, archive.offset);
    }
    progress_end(&progress);
    archive_free(&archive);
    return ok && (archive.checksum == job->checked.checksum ||
                  error_set(error, "%s has changed since it was checked", archive.name));
}

static bool add_advice(struct error *error, const char *advice)
{
    struct error cause = *error;
    return error_set(error, "%s\n%s", cause.text, advice);
}

/* A node finishes a request even if its client has timed out or disconnected. */
static bool is_outcome_unknown(const struct error *error)
{
    struct slice text = slice_of(error->text);
    return slice_starts_with(text, SLICE("lost ")) || slice_starts_with(text, SLICE("UNKNOWN "));
}

static bool load(struct job *job, struct backup_conn *conn)
{
    struct error *error = &job->error;
    redisReply *sinks = backup_conn_begin(conn, "IMPORT", REDIS_REPLY_ARRAY, error);
    if (!sinks)
        return is_outcome_unknown(error) &&
               add_advice(error, "The restore waits for open transactions, and may yet begin. An "
                                 "empty cluster then answers LOADING, so run it again.");
    note_dropped_sinks(&job->summary, sinks);
    freeReplyObject(sinks);
    if (!send_pieces(job, conn))
        return add_advice(error, "The restore is unfinished. The cluster answers LOADING until "
                                 "one has run to its end, so run it again.");
    return is_accepted(backup_conn_call(conn, REDIS_REPLY_STATUS, error, "IMPORT END")) ||
           add_advice(error, "Only the last step is in doubt. Run the restore again: if that "
                             "finds that the cluster is not empty, this one was complete.");
}

static enum command_status restore(struct job *job)
{
    FILE *file = job->checked.file;
    off_t start = ftello(file);
    if (start < 0) {
        error_set(&job->error, "%s is a pipe, but must be read twice; save it to a file first",
                  job->checked.name);
        return COMMAND_MISUSED;
    }
    if (!verify(job))
        return COMMAND_FAILED;
    if (fseeko(file, start, SEEK_SET) != 0) {
        error_set(&job->error, "cannot read %s again: %s", job->checked.name, strerror(errno));
        return COMMAND_FAILED;
    }
    struct backup_conn conn;
    enum command_status status = backup_conn_open(&conn, &job->target, job->timeout, &job->error);
    if (status != COMMAND_OK)
        return status;
    status = load(job, &conn) ? COMMAND_OK : COMMAND_FAILED;
    backup_conn_close(&conn);
    return status;
}

static enum command_status run(int argc, char **argv)
{
    struct job job = {.timeout = BACKUP_CONN_DEFAULT_SECONDS};
    bool only_verifies = false;
    const struct options_entry entries[] = {
        CLUSTER_POLL_OPTIONS(&job.target),
        BACKUP_CONN_TIMEOUT_OPTION(&job.timeout),
        {"verify", NULL, "only check FILE, which needs no cluster", .flag = &only_verifies},
    };
    const char *path = options_parse(&restore_command, entries, COUNT_OF(entries), argc, argv);

    bool from_input = strcmp(path, "-") == 0;
    job.checked = (struct archive){from_input ? stdin : fopen(path, "re"),
                                   .name = from_input ? "standard input" : path};
    if (!job.checked.file)
        return command_fail(&restore_command, COMMAND_FAILED, "cannot open %s: %s", path,
                            strerror(errno));

    enum command_status status = COMMAND_OK;
    if (!only_verifies)
        status = restore(&job);
    else if (!verify(&job))
        status = COMMAND_FAILED;
    if (status == COMMAND_OK) {
        printf("%s %s: ", only_verifies ? "Verified" : "Restored", job.checked.name);
        summary_print(&job.summary, job.checked.offset, stdout);
    } else {
        command_fail(&restore_command, status, "%s", job.error.text);
    }
    fclose(job.checked.file);
    archive_free(&job.checked);
    summary_free(&job.summary);
    return status;
}

const struct subcommand restore_command = {
    .name = "restore",
    .operand = "FILE|-",
    .summary = "Load a backup into an empty cluster of any size",
    .description =
        "Checks all of a file from 'troth backup', and then loads it into an empty cluster of\n"
        "any size. Until that is complete the cluster answers LOADING; if it is cut off, run\n"
        "it again. The password, if the cluster has one, comes from TROTH_PASSWORD.",
    .run = run,
};
