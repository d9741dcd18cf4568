/* The identity is first written as a draft, and gets its real name when the log and the base
 * exist. So a draft marks a creation that a crash cut short, before anything was stored, and an
 * identity promises both parts. */
#include "node/store/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/log/posix_disk.h"
#include "common/log/segment.h"
#include "common/util/memory.h"
#include "node/store/identity_file.h"
#include "node/store/lmdb_base.h"

#define IDENTITY "identity"
#define DRAFT "identity.new"
#define LOG "log"
#define BASE "base"

#define IDENTITY_LIMIT_BYTES ((size_t)64 * 1024 * 1024)
#define FIRST_SEGMENT_BYTES ((size_t)256 * 1024)

struct directory {
    struct disk *disk;
    int lock;
    struct buffer log_path;
    struct buffer base_path;
};

static bool check(const struct directory *directory, int error, const char *verb, const char *name,
                  struct problem *problem)
{
    return !error || problem_set(problem, "cannot %s %s/%s: %s", verb, directory->disk->path, name,
                                 strerror(error));
}

static bool make_folder(const char *path, struct problem *problem)
{
    return mkdir(path, 0700) == 0 || errno == EEXIST ||
           problem_set(problem, "cannot create the folder %s: %s", path, strerror(errno));
}

static bool sync_names(struct directory *directory, struct problem *problem)
{
    return check(directory, directory->disk->sync_names(directory->disk), "flush", "", problem);
}

/* A POSIX record lock, because no child inherits one and the kernel names its holder. */
static bool take_lock(struct directory *directory, struct problem *problem)
{
    const char *path = directory->disk->path;
    struct buffer name = {0};
    buffer_printf(&name, "%s/lock", path);
    directory->lock = open(name.data, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    int error = directory->lock < 0 ? errno : 0;
    buffer_free(&name);

    while (!error) {
        struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
        if (fcntl(directory->lock, F_SETLK, &lock) == 0)
            return true;
        if ((errno != EAGAIN && errno != EACCES) || fcntl(directory->lock, F_GETLK, &lock) < 0)
            error = errno;
        else if (lock.l_type != F_UNLCK && lock.l_pid > 0)
            return problem_set(problem, "the data directory %s is in use: process %d has locked it",
                               path, (int)lock.l_pid);
        else if (lock.l_type != F_UNLCK)
            return problem_set(problem,
                               "the data directory %s is in use: a process in another container "
                               "or on another host has locked it",
                               path);
    }
    return check(directory, error, "lock", "lock", problem);
}

static bool report_loss(const struct directory *directory, const char *part,
                        struct problem *problem)
{
    return problem_set(problem,
                       "the data directory %s has lost its %s. Put that back; or, to give up this "
                       "node's data, remove the whole directory and confirm the loss at the start",
                       directory->disk->path, part);
}

static bool refuse_record(void *context, struct slice record, struct problem *problem)
{
    (void)context;
    (void)record;
    return problem_set(problem, "the log has records, but its directory has no " IDENTITY " file");
}

static bool create_log(struct directory *directory, struct problem *problem)
{
    if (sodium_init() < 0)
        return problem_set(problem, "cannot start libsodium");
    if (!make_folder(directory->log_path.data, problem))
        return false;
    struct log_options options = {
        .disk = posix_disk_open(directory->log_path.data, problem),
        .segment_bytes = FIRST_SEGMENT_BYTES,
        .replay = refuse_record,
    };
    if (!options.disk)
        return false;
    randombytes_buf(&options.salt, sizeof options.salt);
    struct log *log = log_open(&options, problem);
    if (log)
        log_close(log);
    posix_disk_close(options.disk);
    return log != NULL;
}

static void remove_file(void *context, const char *name)
{
    struct disk *disk = context;
    disk->remove(disk, name);
}

static bool create_base(struct directory *directory, struct problem *problem)
{
    if (!make_folder(directory->base_path.data, problem))
        return false;
    struct disk *disk = posix_disk_open(directory->base_path.data, problem);
    if (!disk)
        return false;
    /* LMDB cannot open a file whose creation was cut short. */
    struct lmdb_base *base = NULL;
    if (check(directory, disk->list(disk, remove_file, disk), "list", BASE, problem))
        base = lmdb_base_open(directory->base_path.data, problem);
    if (base)
        lmdb_base_close(base);
    bool created = base && check(directory, disk->sync_names(disk), "flush", BASE, problem);
    posix_disk_close(disk);
    return created;
}

static void note_segment(void *context, const char *name)
{
    uint64_t number;
    enum segment_role role;
    if (segment_parse_name(name, &number, &role) && role == SEGMENT_LIVE)
        *(bool *)context = true;
}

static bool find_log(struct directory *directory, bool *found, struct problem *problem)
{
    *found = false;
    if (posix_disk_find(directory->disk, LOG) == ENOENT)
        return true;
    struct disk *disk = posix_disk_open(directory->log_path.data, problem);
    if (!disk)
        return false;
    int error = disk->list(disk, note_segment, found);
    posix_disk_close(disk);
    return check(directory, error, "list", LOG, problem);
}

static bool find_file(struct directory *directory, const char *name, bool *found,
                      struct problem *problem)
{
    int error = posix_disk_find(directory->disk, name);
    *found = !error;
    return error == ENOENT || check(directory, error, "find", name, problem);
}

/* The log comes before the base: it refuses to open if it was ever used, and so guards the base
 * from being cleared. */
static bool create(struct directory *directory, struct slice identity, struct problem *problem)
{
    struct disk *disk = directory->disk;
    return check(directory, posix_disk_sync_parent(disk), "flush", "..", problem) &&
           check(directory, posix_disk_save(disk, DRAFT, identity), "write", DRAFT, problem) &&
           sync_names(directory, problem) && create_log(directory, problem) &&
           create_base(directory, problem) && sync_names(directory, problem) &&
           check(directory, disk->rename(disk, DRAFT, IDENTITY), "rename", DRAFT, problem);
}

static bool verify_identity(struct directory *directory, const struct settings *settings,
                            node_id self, struct problem *problem)
{
    struct buffer stored = {0};
    int error = posix_disk_load(directory->disk, IDENTITY, IDENTITY_LIMIT_BYTES, &stored);
    bool matches =
        check(directory, error, "read", IDENTITY, problem) &&
        identity_file_check(buffer_slice(&stored), directory->disk->path, settings, self, problem);
    buffer_free(&stored);
    return matches;
}

static bool verify_or_create(struct directory *directory, const struct settings *settings,
                             node_id self, struct problem *problem)
{
    bool has_identity;
    bool has_draft;
    bool has_log;
    bool has_base;
    if (!find_file(directory, IDENTITY, &has_identity, problem) ||
        !find_file(directory, DRAFT, &has_draft, problem) ||
        !find_log(directory, &has_log, problem) ||
        !find_file(directory, BASE "/" LMDB_BASE_FILE, &has_base, problem))
        return false;

    if (has_identity)
        return verify_identity(directory, settings, self, problem) &&
               (has_log || report_loss(directory, "log (" LOG "/*.log)", problem)) &&
               (has_base || report_loss(directory, "base (" BASE "/" LMDB_BASE_FILE ")", problem));
    if (!has_draft && (has_log || has_base))
        return report_loss(directory, IDENTITY " file", problem);

    struct buffer identity = {0};
    identity_file_write(settings, self, &identity);
    bool created = create(directory, buffer_slice(&identity), problem);
    buffer_free(&identity);
    return created;
}

struct directory *directory_open(const char *path, const struct settings *settings, node_id self,
                                 struct problem *problem)
{
    struct disk *disk = make_folder(path, problem) ? posix_disk_open(path, problem) : NULL;
    if (!disk)
        return NULL;
    struct directory *directory = memory_zeroed(sizeof *directory);
    directory->disk = disk;
    buffer_printf(&directory->log_path, "%s/" LOG, path);
    buffer_printf(&directory->base_path, "%s/" BASE, path);

    /* Names are flushed at every start: the creator may have died just after its rename. */
    if (!take_lock(directory, problem) || !verify_or_create(directory, settings, self, problem) ||
        !sync_names(directory, problem)) {
        directory_close(directory);
        return NULL;
    }
    return directory;
}

void directory_close(struct directory *directory)
{
    if (directory->lock >= 0)
        close(directory->lock);
    posix_disk_close(directory->disk);
    buffer_free(&directory->log_path);
    buffer_free(&directory->base_path);
    free(directory);
}

const char *directory_log_path(const struct directory *directory)
{
    return directory->log_path.data;
}

const char *directory_base_path(const struct directory *directory)
{
    return directory->base_path.data;
}
