#include "common/log/posix_disk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/util/memory.h"

struct posix_disk {
    struct disk disk;
    int folder;
    char path[];
};

struct disk_file {
    int descriptor;
};

static int folder_of(struct disk *disk)
{
    return CONTAINER_OF(disk, struct posix_disk, disk)->folder;
}

static int error_of(int result)
{
    return result < 0 ? errno : 0;
}

static int list_names(struct disk *disk, void (*each)(void *context, const char *name),
                      void *context)
{
    struct dirent **entries;
    int count = scandirat(folder_of(disk), ".", &entries, NULL, NULL);
    if (count < 0)
        return errno;
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
            each(context, name);
        free(entries[i]);
    }
    free(entries);
    return 0;
}

/* Leaves `file` NULL after an error. */
static int open_with(struct disk *disk, const char *name, int flags, struct disk_file **file,
                     uint64_t *size)
{
    *file = NULL;
    int descriptor = openat(folder_of(disk), name, flags | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return errno;
    struct stat status;
    if (fstat(descriptor, &status) < 0) {
        int code = errno;
        close(descriptor);
        return code;
    }
    *size = (uint64_t)status.st_size;
    *file = memory_alloc(sizeof **file);
    (*file)->descriptor = descriptor;
    return 0;
}

static int open_file(struct disk *disk, const char *name, struct disk_file **file, uint64_t *size)
{
    return open_with(disk, name, O_RDWR, file, size);
}

static int open_file_read_only(struct disk *disk, const char *name, struct disk_file **file,
                               uint64_t *size)
{
    return open_with(disk, name, O_RDONLY, file, size);
}

static int create_file(struct disk *disk, const char *name, struct disk_file **file)
{
    uint64_t size;
    return open_with(disk, name, O_RDWR | O_CREAT | O_TRUNC, file, &size);
}

static void close_file(struct disk *disk, struct disk_file *file)
{
    (void)disk;
    close(file->descriptor);
    free(file);
}

static int read_file(struct disk *disk, struct disk_file *file, uint64_t offset, void *into,
                     size_t size)
{
    (void)disk;
    for (size_t done = 0; done < size;) {
        ssize_t count =
            pread(file->descriptor, (char *)into + done, size - done, (off_t)(offset + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return count ? errno : EIO;
    }
    return 0;
}

static int write_file(struct disk *disk, struct disk_file *file, uint64_t offset,
                      struct slice bytes)
{
    (void)disk;
    for (size_t done = 0; done < bytes.size;) {
        ssize_t count =
            pwrite(file->descriptor, bytes.data + done, bytes.size - done, (off_t)(offset + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return count ? errno : EIO;
    }
    return 0;
}

static int sync_file(struct disk *disk, struct disk_file *file)
{
    (void)disk;
    return error_of(fdatasync(file->descriptor));
}

static int rename_file(struct disk *disk, const char *from, const char *to)
{
    return error_of(renameat(folder_of(disk), from, folder_of(disk), to));
}

static int remove_file(struct disk *disk, const char *name)
{
    return error_of(unlinkat(folder_of(disk), name, 0));
}

static int sync_names(struct disk *disk)
{
    return error_of(fsync(folder_of(disk)));
}

struct disk *posix_disk_open(const char *path, struct error *error)
{
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) {
        error_set(error, "cannot open the folder %s: %s", path, strerror(errno));
        return NULL;
    }
    size_t path_size = strlen(path) + 1;
    struct posix_disk *posix = memory_alloc(sizeof *posix + path_size);
    memcpy(posix->path, path, path_size);
    posix->folder = folder;
    posix->disk = (struct disk){
        .path = posix->path,
        .list = list_names,
        .open = open_file,
        .create = create_file,
        .close = close_file,
        .read = read_file,
        .write = write_file,
        .sync = sync_file,
        .rename = rename_file,
        .remove = remove_file,
        .sync_names = sync_names,
    };
    return &posix->disk;
}

struct disk *posix_disk_open_read_only(const char *path, struct error *error)
{
    struct disk *disk = posix_disk_open(path, error);
    if (disk)
        disk->open = open_file_read_only;
    return disk;
}

void posix_disk_close(struct disk *disk)
{
    close(folder_of(disk));
    free(CONTAINER_OF(disk, struct posix_disk, disk));
}

int posix_disk_load(struct disk *disk, const char *name, size_t limit, struct buffer *contents)
{
    struct disk_file *file;
    uint64_t size;
    int code = open_with(disk, name, O_RDONLY, &file, &size);
    if (!file)
        return code;
    code = size > limit ? EFBIG : read_file(disk, file, 0, buffer_reserve(contents, size), size);
    if (!code)
        contents->size += size;
    close_file(disk, file);
    return code;
}

int posix_disk_save(struct disk *disk, const char *name, struct slice contents)
{
    struct disk_file *file;
    int code = create_file(disk, name, &file);
    if (!file)
        return code;
    code = write_file(disk, file, 0, contents);
    if (!code)
        code = error_of(fsync(file->descriptor));
    close_file(disk, file);
    return code;
}

int posix_disk_find(struct disk *disk, const char *name)
{
    struct stat status;
    return error_of(fstatat(folder_of(disk), name, &status, 0));
}

int posix_disk_link(struct disk *disk, const char *from, const char *to)
{
    return error_of(linkat(folder_of(disk), from, folder_of(disk), to, 0));
}

int posix_disk_sync_parent(struct disk *disk)
{
    int parent = openat(folder_of(disk), "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* Without permission to read the parent, flush its whole file system instead. */
    if (parent < 0)
        return errno == EACCES ? error_of(syncfs(folder_of(disk))) : errno;
    int code = error_of(fsync(parent));
    close(parent);
    return code;
}
