#include "common/arbiter/view_file.h"

#include <endian.h>
#include <inttypes.h>
#include <xxhash.h>

#define MAGIC "trotharb"

/* As on the disk: little-endian. The view follows, and then a checksum of both. */
struct header {
    char magic[8];
    uint64_t version;
    uint64_t replaces;
    uint64_t epoch;
};

void view_file_encode(const struct view_file *file, struct buffer *out)
{
    size_t start = out->size;
    struct header header = {MAGIC, htole64(VIEW_FILE_VERSION), htole64(file->replaces),
                            htole64(file->epoch)};
    buffer_append(out, &header, sizeof header);
    buffer_append_slice(out, file->view);
    uint64_t checksum = htole64(XXH3_64bits(out->data + start, out->size - start));
    buffer_append(out, &checksum, sizeof checksum);
}

bool view_file_decode(struct view_file *file, struct slice bytes, struct error *error)
{
    struct header header;
    uint64_t checksum;
    if (bytes.size < sizeof header + sizeof checksum || !slice_starts_with(bytes, SLICE(MAGIC)))
        return error_set(error, "is damaged, or not an arbiter's file");
    bytes.size -= sizeof checksum;
    memcpy(&header, bytes.data, sizeof header);
    memcpy(&checksum, bytes.data + bytes.size, sizeof checksum);

    if (le64toh(header.version) != VIEW_FILE_VERSION)
        return error_set(error, "has format version %" PRIu64 "; this troth reads %d",
                         le64toh(header.version), VIEW_FILE_VERSION);
    *file = (struct view_file){le64toh(header.replaces), le64toh(header.epoch),
                               slice_skip(bytes, sizeof header)};
    if (le64toh(checksum) != XXH3_64bits(bytes.data, bytes.size) || file->epoch <= file->replaces)
        return error_set(error, "is damaged");
    return true;
}
