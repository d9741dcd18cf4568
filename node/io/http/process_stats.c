#include "node/io/http/process_stats.h"

#include <dirent.h>
#include <sys/resource.h>
#include <sys/stat.h>

#define OPEN_FILES "/proc/self/fd"

static uint64_t count_open_files(void)
{
    /* Since Linux 6.2 the folder's size is the count, which saves listing every client's socket. */
    struct stat status;
    if (stat(OPEN_FILES, &status) == 0 && status.st_size > 0)
        return (uint64_t)status.st_size;
    DIR *folder = opendir(OPEN_FILES);
    if (!folder)
        return 0;
    uint64_t count = 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count - 1; /* without the descriptor of the folder itself */
}

static micros micros_of(struct timeval time)
{
    return (micros)time.tv_sec * SECOND + (micros)time.tv_usec;
}

struct process_stats process_stats_read(const struct io_storage *storage, micros started_at)
{
    struct rusage usage = {0};
    struct rlimit files = {0};
    size_t resident = 0;
    getrusage(RUSAGE_SELF, &usage);
    getrlimit(RLIMIT_NOFILE, &files);
    uv_resident_set_memory(&resident);
    return (struct process_stats){
        .flushes = storage->flush_times,
        .checkpoints = storage->checkpoint_times,
        .log_bytes = log_stats(storage->log).disk_bytes,
        .scrub_passes = storage->scrubber.progress.passes,
        .scrub_bytes = storage->scrubber.progress.bytes,
        .scrub_checked_entries = storage->scrubber.progress.checked_entries,
        .scrub_entries = storage->scrubber.progress.entries,
        .scrub_ended = storage->scrubber.pass_ended,
        .started_at = started_at,
        .cpu = micros_of(usage.ru_utime) + micros_of(usage.ru_stime),
        .resident_bytes = resident,
        .open_files = count_open_files(),
        .max_files = files.rlim_cur,
    };
}
