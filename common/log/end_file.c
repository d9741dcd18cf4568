#include "common/log/end_file.h"

#include <endian.h>
#include <errno.h>
#include <xxhash.h>

#include "common/log/segment.h"

/* As on the disk: little-endian. */
struct contents {
    char magic[8];
    uint64_t salt;
    uint64_t durable;
    uint64_t checksum;
};

static struct contents encode(struct log_end end)
{
    struct contents contents = {"trothend", htole64(end.salt), htole64(end.durable), 0};
    contents.checksum = htole64(XXH3_64bits(&contents, offsetof(struct contents, checksum)));
    return contents;
}

bool end_file_read(struct disk *disk, struct log_end *end, struct error *error)
{
    *end = (struct log_end){0};
    struct disk_file *file;
    uint64_t size;
    int code = disk->open(disk, END_FILE_NAME, &file, &size);
    if (code)
        return code == ENOENT || segment_check(disk, code, "open", END_FILE_NAME, error);
    struct contents stored = {0};
    if (size >= sizeof stored)
        code = disk->read(disk, file, 0, &stored, sizeof stored);
    disk->close(disk, file);

    struct log_end found = {.salt = le64toh(stored.salt), .durable = le64toh(stored.durable)};
    struct contents expected = encode(found);
    *end = memcmp(&stored, &expected, sizeof stored) == 0 ? found
                                                          : (struct log_end){.unreadable = true};
    return segment_check(disk, code, "read", END_FILE_NAME, error);
}

bool end_file_open(struct disk *disk, struct disk_file **file, struct error *error)
{
    uint64_t size;
    int code = disk->open(disk, END_FILE_NAME, file, &size);
    if (code == ENOENT) {
        code = disk->create(disk, END_FILE_NAME, file);
        if (!code)
            code = disk->sync_names(disk);
    }
    return segment_check(disk, code, "open", END_FILE_NAME, error);
}

bool end_file_write(struct disk *disk, struct disk_file *file, struct log_end end,
                    struct error *error)
{
    struct contents contents = encode(end);
    int code = disk->write(disk, file, 0, (struct slice){(const char *)&contents, sizeof contents});
    return segment_check(disk, code, "write", END_FILE_NAME, error);
}

bool end_file_flush(struct disk *disk, struct disk_file *file, struct error *error)
{
    return segment_check(disk, disk->sync(disk, file), "flush", END_FILE_NAME, error);
}
