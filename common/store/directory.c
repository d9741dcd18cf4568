/* Creation is safe against crashes. The identity file is first written under a temporary name, and
 * renamed once the log and the checkpoint store exist. So the temporary name means that creation
 * was interrupted before any data was stored, and the real name means that both parts must
 * exist. */
#include "common/store/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/log/posix_disk.h"
#include "common/log/segment.h"
#include "common/store/identity_file.h"
#include "common/store/lmdb_store.h"
#include "common/store/set_aside.h"
#include "common/util/memory.h"

#define NEW_IDENTITY IDENTITY ".new"

/* An empty file. Only the view says whether a cluster has copies, and damage may hide the view. */
#define HAS_COPIES "has-copies"

#define IDENTITY_LIMIT_BYTES ((size_t)64 * 1024 * 1024)
#define FIRST_SEGMENT_BYTES ((size_t)256 * 1024)

struct directory {
    struct disk *disk;
    int lock;
    struct buffer log_path;
    struct buffer store_path;
};

static bool check(const struct directory *directory, int code, const char *verb, const char *name,
                  struct error *error)
{
    return !code || error_set(error, "cannot %s %s/%s: %s", verb, directory->disk->path, name,
                              strerror(code));
}

static bool make_folder(const char *path, struct error *error)
{
    return mkdir(path, 0700) == 0 || errno == EEXIST ||
           error_set(error, "cannot create the folder %s: %s", path, strerror(errno));
}

static bool sync_names(struct directory *directory, struct error *error)
{
    return check(directory, directory->disk->sync_names(directory->disk), "flush", "", error);
}

/* Takes a POSIX record lock, because children do not inherit those and the kernel can say who holds
 * one. The loop tries again if the holder has let go in the meantime. */
static bool take_lock(struct directory *directory, bool only_reads, struct error *error)
{
    const char *path = directory->disk->path;
    struct buffer name = {0};
    buffer_printf(&name, "%s/lock", path);
    directory->lock = open(name.data, (only_reads ? O_RDONLY : O_RDWR | O_CREAT) | O_CLOEXEC, 0666);
    int code = directory->lock < 0 ? errno : 0;
    buffer_free(&name);
    if (only_reads && code == ENOENT)
        return true;

    while (!code) {
        struct flock lock = {.l_type = only_reads ? F_RDLCK : F_WRLCK, .l_whence = SEEK_SET};
        if (fcntl(directory->lock, F_SETLK, &lock) == 0)
            return true;
        if ((errno != EAGAIN && errno != EACCES) || fcntl(directory->lock, F_GETLK, &lock) < 0)
            code = errno;
        else if (lock.l_type != F_UNLCK && lock.l_pid > 0)
            return error_set(error, "the data directory %s is in use: process %d has locked it",
                             path, (int)lock.l_pid);
        else if (lock.l_type != F_UNLCK)
            return error_set(error,
                             "the data directory %s is in use: a process in another container "
                             "or on another host has locked it",
                             path);
    }
    return check(directory, code, "lock", "lock", error);
}

static bool report_loss(const struct directory *directory, const char *part, struct error *error)
{
    error_set(error, "the data directory %s has lost its %s", directory->disk->path, part);
    return error_mark_damage(error, ". Put that back; or, to give up this node's data, remove the "
                                    "whole directory and confirm the loss at the start");
}

static bool refuse_record(void *context, struct slice record, struct error *error)
{
    (void)context;
    (void)record;
    return error_set(error, "the log has records, but its directory has no " IDENTITY " file");
}

static bool create_log(struct directory *directory, struct error *error)
{
    if (sodium_init() < 0)
        return error_set(error, "cannot start libsodium");
    if (!make_folder(directory->log_path.data, error))
        return false;
    struct log_options options = {
        .disk = posix_disk_open(directory->log_path.data, error),
        .segment_bytes = FIRST_SEGMENT_BYTES,
        .replay = refuse_record,
    };
    if (!options.disk)
        return false;
    randombytes_buf(&options.salt, sizeof options.salt);
    struct log *log = log_open(&options, error);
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

static bool create_store(struct directory *directory, struct error *error)
{
    if (!make_folder(directory->store_path.data, error))
        return false;
    struct disk *disk = posix_disk_open(directory->store_path.data, error);
    if (!disk)
        return false;
    /* LMDB cannot open a file whose creation was cut short. */
    struct lmdb_store *store = NULL;
    if (check(directory, disk->list(disk, remove_file, disk), "list", STORE, error))
        store = lmdb_store_open(directory->store_path.data, &(struct observer){0}, error);
    if (store)
        lmdb_store_close(store);
    bool created = store && check(directory, disk->sync_names(disk), "flush", STORE, error);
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

static bool find_log(struct directory *directory, bool *found, struct error *error)
{
    *found = false;
    if (posix_disk_find(directory->disk, LOG) == ENOENT)
        return true;
    struct disk *disk = posix_disk_open(directory->log_path.data, error);
    if (!disk)
        return false;
    int code = disk->list(disk, note_segment, found);
    posix_disk_close(disk);
    return check(directory, code, "list", LOG, error);
}

static bool find_file(struct directory *directory, const char *name, bool *found,
                      struct error *error)
{
    int code = posix_disk_find(directory->disk, name);
    *found = !code;
    return code == ENOENT || check(directory, code, "find", name, error);
}

/* The log is created first. That fails if an existing log has records, so a directory that was ever
 * used never reaches create_store, which deletes files. */
static bool create(struct directory *directory, struct slice identity, struct error *error)
{
    struct disk *disk = directory->disk;
    return check(directory, posix_disk_sync_parent(disk), "flush", "..", error) &&
           check(directory, posix_disk_save(disk, NEW_IDENTITY, identity), "write", NEW_IDENTITY,
                 error) &&
           sync_names(directory, error) && create_log(directory, error) &&
           create_store(directory, error) && sync_names(directory, error) &&
           check(directory, disk->rename(disk, NEW_IDENTITY, IDENTITY), "rename", NEW_IDENTITY,
                 error);
}

static bool verify_identity(struct directory *directory, const struct settings *settings,
                            node_id self, struct error *error)
{
    struct buffer stored = {0};
    int code = posix_disk_load(directory->disk, IDENTITY, IDENTITY_LIMIT_BYTES, &stored);
    bool matches =
        check(directory, code, "read", IDENTITY, error) &&
        identity_file_check(buffer_slice(&stored), directory->disk->path, settings, self, error);
    buffer_free(&stored);
    return matches;
}

static bool verify_or_create(struct directory *directory, const struct settings *settings,
                             node_id self, struct error *error)
{
    bool has_identity;
    bool has_new_identity;
    bool has_log;
    bool has_store;
    if (!find_file(directory, IDENTITY, &has_identity, error) ||
        !find_file(directory, NEW_IDENTITY, &has_new_identity, error) ||
        !find_log(directory, &has_log, error) ||
        !find_file(directory, STORE "/" LMDB_STORE_FILE, &has_store, error))
        return false;

    if (has_identity)
        return verify_identity(directory, settings, self, error) &&
               (has_log || report_loss(directory, "log (" LOG "/*.log)", error)) &&
               (has_store || report_loss(directory, "base (" STORE "/" LMDB_STORE_FILE ")", error));
    if (!has_new_identity && (has_log || has_store))
        return report_loss(directory, IDENTITY " file", error);

    struct buffer identity = {0};
    identity_file_write(settings, self, &identity);
    bool created = create(directory, buffer_slice(&identity), error);
    buffer_free(&identity);
    return created;
}

static struct directory *wrap(struct disk *disk)
{
    struct directory *directory = memory_zeroed(sizeof *directory);
    directory->disk = disk;
    buffer_printf(&directory->log_path, "%s/" LOG, disk->path);
    buffer_printf(&directory->store_path, "%s/" STORE, disk->path);
    return directory;
}

struct directory *directory_open(const char *path, const struct settings *settings, node_id self,
                                 struct error *error)
{
    struct disk *disk = make_folder(path, error) ? posix_disk_open(path, error) : NULL;
    if (!disk)
        return NULL;
    struct directory *directory = wrap(disk);

    /* The directory is flushed at every start, since the process that created it may have died
     * between its rename and its flush. */
    if (!take_lock(directory, false, error) || !set_aside_resume(disk, error) ||
        !verify_or_create(directory, settings, self, error) || !sync_names(directory, error)) {
        directory_close(directory);
        return NULL;
    }
    return directory;
}

bool directory_set_aside(const char *path, const char *cause, struct error *error)
{
    struct disk *disk = posix_disk_open(path, error);
    if (!disk)
        return false;
    struct directory *directory = wrap(disk);
    bool moved = take_lock(directory, false, error) && set_aside_parts(disk, cause, error);
    directory_close(directory);
    return moved;
}

bool directory_awaits_rebuild(struct directory *directory)
{
    return set_aside_awaits_rebuild(directory->disk);
}

void directory_note_rebuilt(struct directory *directory)
{
    set_aside_note_rebuilt(directory->disk);
}

bool directory_has_copies(const char *path)
{
    struct buffer name = {0};
    buffer_printf(&name, "%s/" HAS_COPIES, path);
    bool found = access(name.data, F_OK) == 0;
    buffer_free(&name);
    return found;
}

void directory_note_copies(struct directory *directory, bool has_copies)
{
    struct disk *disk = directory->disk;
    struct disk_file *file;
    if (has_copies == directory_has_copies(disk->path))
        return;
    if (!has_copies)
        disk->remove(disk, HAS_COPIES);
    else if (!disk->create(disk, HAS_COPIES, &file))
        disk->close(disk, file);
}

static bool has_any_part(struct directory *directory, struct error *error)
{
    static const char *const parts[] = {IDENTITY, LOG, STORE};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (posix_disk_find(directory->disk, parts[i]) != ENOENT)
            return true;
    }
    const char *path = directory->disk->path;
    if (posix_disk_find(directory->disk, "troth.conf") == 0)
        return error_set(error,
                         "%s is a cluster's folder; name one node's data directory, such as %s/n1",
                         path, path);
    return error_set(error, "%s is not the data directory of a node that has run", path);
}

struct directory *directory_open_read_only(const char *path, struct error *error)
{
    struct disk *disk = posix_disk_open_read_only(path, error);
    if (!disk)
        return NULL;
    struct directory *directory = wrap(disk);
    if (!take_lock(directory, true, error) || !has_any_part(directory, error)) {
        directory_close(directory);
        return NULL;
    }
    return directory;
}

bool directory_describe(struct directory *directory, struct buffer *out, struct error *error)
{
    struct buffer stored = {0};
    int code = posix_disk_load(directory->disk, IDENTITY, IDENTITY_LIMIT_BYTES, &stored);
    bool whole = check(directory, code, "read", IDENTITY, error) &&
                 identity_file_describe(buffer_slice(&stored), directory->disk->path, out, error);
    buffer_free(&stored);
    return whole;
}

void directory_close(struct directory *directory)
{
    if (directory->lock >= 0)
        close(directory->lock);
    posix_disk_close(directory->disk);
    buffer_free(&directory->log_path);
    buffer_free(&directory->store_path);
    free(directory);
}

const char *directory_log_path(const struct directory *directory)
{
    return directory->log_path.data;
}

const char *directory_store_path(const struct directory *directory)
{
    return directory->store_path.data;
}
