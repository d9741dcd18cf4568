#include "cli/backup/archive.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <xxhash.h>

#include "common/backup/item.h"

#define MAGIC "trothbak"

struct header {
    char magic[sizeof MAGIC - 1];
    uint64_t version;
};

static uint64_t next_checksum(struct archive *archive, const void *bytes, size_t size)
{
    return archive->checksum = XXH3_64bits_withSeed(bytes, size, archive->checksum);
}

static bool put(struct archive *archive, const void *bytes, size_t size, struct error *error)
{
    archive->offset += size;
    return fwrite(bytes, 1, size, archive->file) == size ||
           error_set(error, "cannot write %s: %s", archive->name, strerror(errno));
}

bool archive_write_header(struct archive *archive, struct error *error)
{
    struct header header = {MAGIC, htole64(ITEM_VERSION)};
    next_checksum(archive, &header, sizeof header);
    return put(archive, &header, sizeof header, error);
}

bool archive_write(struct archive *archive, struct slice bytes, struct error *error)
{
    while (bytes.size) {
        size_t size = bytes.size < ITEM_PIECE_BYTES ? bytes.size : ITEM_PIECE_BYTES;
        uint64_t stored_size = htole64(size);
        uint64_t checksum = htole64(next_checksum(archive, bytes.data, size));
        if (!put(archive, &stored_size, sizeof stored_size, error) ||
            !put(archive, bytes.data, size, error) ||
            !put(archive, &checksum, sizeof checksum, error))
            return false;
        bytes = slice_skip(bytes, size);
    }
    return true;
}

static bool get(struct archive *archive, void *into, size_t size, struct error *error)
{
    size_t count = fread(into, 1, size, archive->file);
    archive->offset += count;
    if (ferror(archive->file))
        return error_set(error, "cannot read %s: %s", archive->name, strerror(errno));
    return count == size || error_set(error, "%s is truncated: it breaks off at offset %" PRIu64,
                                      archive->name, archive->offset);
}

bool archive_read_header(struct archive *archive, struct error *error)
{
    struct header header = {0};
    bool whole = get(archive, &header, sizeof header, error);
    if (ferror(archive->file))
        return false;
    if (archive->offset == 0)
        return error_set(error, "%s is empty, and so not a troth backup", archive->name);
    if (memcmp(header.magic, MAGIC, sizeof header.magic) != 0)
        return error_set(error, "%s is not a troth backup", archive->name);
    if (whole && le64toh(header.version) != ITEM_VERSION)
        return error_set(error, "%s has format version %" PRIu64 "; this troth reads %d",
                         archive->name, le64toh(header.version), ITEM_VERSION);
    next_checksum(archive, &header, sizeof header);
    return whole;
}

static bool damaged(const struct archive *archive, uint64_t offset, const char *how,
                    struct error *error)
{
    return error_set(error, "%s is damaged: the block at offset %" PRIu64 " %s", archive->name,
                     offset, how);
}

bool archive_read(struct archive *archive, struct slice *piece, struct error *error)
{
    uint64_t start = archive->offset;
    uint64_t size = 0;
    *piece = (struct slice){0};
    if (!get(archive, &size, sizeof size, error))
        return archive->offset == start && !ferror(archive->file);
    size = le64toh(size);
    if (size == 0 || size > ITEM_PIECE_BYTES)
        return damaged(archive, start, "has an impossible size", error);

    char *bytes = buffer_reserve(&archive->block, size);
    uint64_t checksum = 0;
    if (!get(archive, bytes, size, error) || !get(archive, &checksum, sizeof checksum, error))
        return false;
    if (le64toh(checksum) != next_checksum(archive, bytes, size))
        return damaged(archive, start, "fails its checksum", error);
    *piece = (struct slice){bytes, size};
    return true;
}

void archive_free(struct archive *archive)
{
    buffer_free(&archive->block);
}
