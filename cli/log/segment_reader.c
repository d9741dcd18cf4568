#include "cli/log/segment_reader.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/command.h"
#include "common/log/posix_disk.h"
#include "common/protocol/ids.h"
#include "common/util/memory.h"

static int open_copy(struct disk *disk, const char *name, struct disk_file **file, uint64_t *size)
{
    (void)name;
    *file = NULL;
    *size = CONTAINER_OF(disk, struct segment_reader, disk)->copy->size;
    return 0;
}

static int read_copy(struct disk *disk, struct disk_file *file, uint64_t offset, void *into,
                     size_t size)
{
    (void)file;
    memcpy(into, CONTAINER_OF(disk, struct segment_reader, disk)->copy->data + offset, size);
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

static bool list_segments(struct segment_reader *reader, struct error *error)
{
    DIR *folder = opendir(reader->path.data);
    if (!folder)
        return error_set(error, "cannot open %s: %s", reader->path.data, strerror(errno));
    for (const struct dirent *entry; (entry = readdir(folder));) {
        uint64_t number;
        enum segment_role role;
        if (!segment_parse_name(entry->d_name, &number, &role) || role != SEGMENT_LIVE)
            continue;
        reader->numbers =
            memory_grow(reader->numbers, reader->count, &reader->capacity, sizeof number);
        reader->numbers[reader->count++] = number;
    }
    closedir(folder);
    if (reader->count)
        qsort(reader->numbers, reader->count, sizeof *reader->numbers, compare_numbers);
    return true;
}

/* Also true if permission is denied, so that the error will name the right folder. */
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

static bool read_end(struct segment_reader *reader, struct error *error)
{
    struct disk *disk = posix_disk_open_read_only(reader->path.data, error);
    if (!disk)
        return false;
    bool was_read = end_file_read(disk, &reader->end, error);
    posix_disk_close(disk);
    return was_read;
}

bool segment_reader_open(struct segment_reader *reader, const char *folder, struct error *error)
{
    *reader = (struct segment_reader){
        .disk = {.open = open_copy, .read = read_copy, .close = close_copy}};
    int size = (int)strlen(folder);
    while (size > 1 && folder[size - 1] == '/')
        size--;
    buffer_printf(&reader->path, "%.*s%s", size, folder, has_log(folder) ? "/log" : "");
    reader->disk.path = reader->path.data;
    if (read_end(reader, error) && list_segments(reader, error) &&
        (reader->count || explain_absence(reader->path.data, error)))
        return true;
    segment_reader_close(reader);
    return false;
}

void segment_reader_close(struct segment_reader *reader)
{
    buffer_free(&reader->path);
    free(reader->numbers);
}

static struct buffer path_of(const struct segment_reader *reader, uint64_t number)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/%s", reader->path.data, segment_name(number, SEGMENT_LIVE).text);
    return path;
}

bool segment_reader_has(const struct segment_reader *reader, uint64_t number)
{
    struct buffer path = path_of(reader, number);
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

bool segment_reader_load(struct segment_reader *reader, uint64_t number, struct segment *segment,
                         struct buffer *bytes, struct error *error)
{
    struct buffer path = path_of(reader, number);
    int code = read_whole(path.data, bytes);
    buffer_free(&path);
    reader->copy = bytes;
    return segment_check(&reader->disk, code, "read", segment_name(number, SEGMENT_LIVE).text,
                         error) &&
           segment_read_header(&reader->disk, number, segment, error);
}
