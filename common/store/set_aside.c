/* The parts are gathered under a temporary name. While that exists, no start uses the directory
 * before it has completed the move. */
#include "common/store/set_aside.h"

#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>

#include "common/log/posix_disk.h"
#include "common/util/memory.h"

#define NEW_FOLDER SET_ASIDE_FOLDER ".new"
#define CAUSE NEW_FOLDER "/cause"
#define REBUILT SET_ASIDE_FOLDER "/rebuilt"

enum {
    /* Damage that comes back within this time after a rebuild needs an operator. */
    QUIET_DAYS = 7,
    SECONDS_A_DAY = 24 * 60 * 60,

    OPEN_FOLDERS = 8,
};

static bool check(const struct disk *disk, int code, const char *verb, const char *name,
                  struct error *error)
{
    return !code || error_set(error, "cannot %s %s/%s: %s", verb, disk->path, name, strerror(code));
}

/* The caller frees the result. */
static struct buffer path_of(const struct disk *disk, const char *name)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/%s", disk->path, name);
    return path;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

static bool remove_folder(struct disk *disk, struct error *error)
{
    struct buffer path = path_of(disk, SET_ASIDE_FOLDER);
    int code = nftw(path.data, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS) ? errno : 0;
    buffer_free(&path);
    return code == ENOENT || check(disk, code, "remove", SET_ASIDE_FOLDER, error);
}

static bool move_parts(struct disk *disk, struct error *error)
{
    static const char *const moves[][2] = {
        {LOG, NEW_FOLDER "/" LOG},
        {STORE, NEW_FOLDER "/" STORE},
        {IDENTITY, NEW_FOLDER "/" IDENTITY},
    };
    for (size_t i = 0; i < COUNT_OF(moves); i++) {
        int code = disk->rename(disk, moves[i][0], moves[i][1]);
        if (code != ENOENT && !check(disk, code, "set aside", moves[i][0], error))
            return false;
    }
    struct buffer path = path_of(disk, NEW_FOLDER);
    struct disk *folder = posix_disk_open(path.data, error);
    buffer_free(&path);
    if (!folder)
        return false;
    int code = folder->sync_names(folder);
    posix_disk_close(folder);
    return check(disk, code, "flush", NEW_FOLDER, error);
}

static bool sync_names(struct disk *disk, struct error *error)
{
    return check(disk, disk->sync_names(disk), "flush", "", error);
}

bool set_aside_resume(struct disk *disk, struct error *error)
{
    return posix_disk_find(disk, NEW_FOLDER) == ENOENT ||
           (sync_names(disk, error) && remove_folder(disk, error) && move_parts(disk, error) &&
            sync_names(disk, error) &&
            check(disk, disk->rename(disk, NEW_FOLDER, SET_ASIDE_FOLDER), "rename", NEW_FOLDER,
                  error) &&
            sync_names(disk, error));
}

static bool may_replace_folder(struct disk *disk, struct error *error)
{
    if (posix_disk_find(disk, SET_ASIDE_FOLDER) == ENOENT)
        return true;
    struct buffer path = path_of(disk, REBUILT);
    struct stat note;
    bool is_rebuilt = stat(path.data, &note) == 0;
    buffer_free(&path);
    if (!is_rebuilt)
        return error_set(error,
                         "the data directory %s is damaged again, and was not yet rebuilt. Check "
                         "the disk. To rebuild once more, move %s/" SET_ASIDE_FOLDER
                         " elsewhere; it may hold the last copy of some keys",
                         disk->path, disk->path);
    return time(NULL) - note.st_mtime >= (time_t)QUIET_DAYS * SECONDS_A_DAY ||
           error_set(error,
                     "the data directory %s is damaged again, within %d days of its rebuild. Check "
                     "the disk. To rebuild once more, remove %s/" SET_ASIDE_FOLDER,
                     disk->path, QUIET_DAYS, disk->path);
}

bool set_aside_parts(struct disk *disk, const char *cause, struct error *error)
{
    if (!may_replace_folder(disk, error))
        return false;
    struct buffer path = path_of(disk, NEW_FOLDER);
    int code = mkdir(path.data, 0700) ? errno : 0;
    buffer_free(&path);
    struct buffer line = {0};
    buffer_printf(&line, "%s\n", cause);
    bool begun =
        (code == EEXIST || check(disk, code, "create", NEW_FOLDER, error)) &&
        check(disk, posix_disk_save(disk, CAUSE, buffer_slice(&line)), "write", CAUSE, error);
    buffer_free(&line);
    return begun && set_aside_resume(disk, error);
}

bool set_aside_awaits_rebuild(struct disk *disk)
{
    return posix_disk_find(disk, SET_ASIDE_FOLDER) == 0 && posix_disk_find(disk, REBUILT) != 0;
}

void set_aside_note_rebuilt(struct disk *disk)
{
    struct disk_file *file;
    if (!disk->create(disk, REBUILT, &file))
        disk->close(disk, file);
}
