#include "cli/log/shelf.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/command.h"
#include "common/protocol/ids.h"
#include "common/util/memory.h"

static int open_copy(struct disk *disk, const char *name, struct disk_file **file, uint64_t *size)
{
    (void)name;
    *file = NULL;
    *size = CONTAINER_OF(disk, struct shelf, disk)->copy->size;
    return 0;
}

static int read_copy(struct disk *disk, struct disk_file *file, uint64_t offset, void *into,
                     size_t size)
{
    (void)file;
    memcpy(into, CONTAINER_OF(disk, struct shelf, disk)->copy->data + offset, size);
    return 0;
}

static void close_copy(struct disk *disk, struct disk_file *file)
{
    (void)disk;
    (void)file;
}

static int compare_numbers(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static bool list_segments(struct shelf *shelf, struct error *error)
{
    DIR *folder = opendir(shelf->path.data);
    if (!folder)
        return error_set(error, "cannot open %s: %s", shelf->path.data, strerror(errno));
    for (const struct dirent *entry; (entry = readdir(folder));) {
        uint64_t number;
        enum segment_role role;
        if (!segment_parse_name(entry->d_name, &number, &role) || role != SEGMENT_LIVE)
            continue;
        shelf->numbers = memory_grow(shelf->numbers, shelf->count, &shelf->capacity, sizeof number);
        shelf->numbers[shelf->count++] = number;
    }
    closedir(folder);
    if (shelf->count)
        qsort(shelf->numbers, shelf->count, sizeof *shelf->numbers, compare_numbers);
    return true;
}

/* A folder that may not be entered counts, so that the error names it. */
static bool has_log(const char *folder)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/log", folder);
    struct stat status;
    bool found = stat(path.data, &status) == 0 ? S_ISDIR(status.st_mode) : errno == EACCES;
    buffer_free(&path);
    return found;
}

static bool explain_absence(const char *folder, struct error *error)
{
    node_set nodes = 0;
    struct buffer path = {0};
    for (int node = MAX_NODES; node-- > 0;) {
        path.size = 0;
        buffer_printf(&path, "%s/n%d", folder, node + 1);
        nodes |= has_log(path.data) ? node_set_of((node_id)node) : 0;
    }
    if (nodes) {
        struct buffer word = {0};
        path.size = 0;
        buffer_printf(&path, "%s/n%d", folder, node_set_first(nodes) + 1);
        command_quote(path.data, &word);
        error_set(error,
                  "%s is a cluster's folder, with a log for each of %s. Try:\n  troth log %s",
                  folder, node_set_name(nodes).text, word.data);
        buffer_free(&word);
    } else {
        error_set(error, "%s has no log; name the data directory of a node that has run", folder);
    }
    buffer_free(&path);
    return false;
}

bool shelf_open(struct shelf *shelf, const char *folder, struct error *error)
{
    *shelf = (struct shelf){.disk = {.open = open_copy, .read = read_copy, .close = close_copy}};
    int size = (int)strlen(folder);
    while (size > 1 && folder[size - 1] == '/')
        size--;
    buffer_printf(&shelf->path, "%.*s%s", size, folder, has_log(folder) ? "/log" : "");
    shelf->disk.path = shelf->path.data;
    if (list_segments(shelf, error) && (shelf->count || explain_absence(shelf->path.data, error)))
        return true;
    shelf_close(shelf);
    return false;
}

void shelf_close(struct shelf *shelf)
{
    buffer_free(&shelf->path);
    free(shelf->numbers);
}

static struct buffer path_of(const struct shelf *shelf, uint64_t number)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/%s", shelf->path.data, segment_name(number, SEGMENT_LIVE).text);
    return path;
}

bool shelf_has(const struct shelf *shelf, uint64_t number)
{
    struct buffer path = path_of(shelf, number);
    bool found = access(path.data, F_OK) == 0 || errno != ENOENT;
    buffer_free(&path);
    return found;
}

/* Returns 0 or an errno value. */
static int read_whole(const char *path, struct buffer *bytes)
{
    enum {
        STEP = 1 << 16
    };
    FILE *file = fopen(path, "re");
    if (!file)
        return errno;
    for (bytes->size = 0; !feof(file) && !ferror(file);) {
        char *room = buffer_reserve(bytes, STEP);
        bytes->size += fread(room, 1, STEP, file);
    }
    int code = ferror(file) ? errno : 0;
    fclose(file);
    return code;
}

bool shelf_load(struct shelf *shelf, uint64_t number, struct segment *segment, struct buffer *bytes,
                struct error *error)
{
    struct buffer path = path_of(shelf, number);
    int code = read_whole(path.data, bytes);
    buffer_free(&path);
    shelf->copy = bytes;
    return segment_check(&shelf->disk, code, "read", segment_name(number, SEGMENT_LIVE).text,
                         error) &&
           segment_read_header(&shelf->disk, number, segment, error);
}
