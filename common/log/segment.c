#include "common/log/segment.h"

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

#include "common/log/frame.h"

#define MAGIC "trothlog"
#define NAME_DIGITS 16

/* As on the disk: little-endian. Every version starts with the first two fields. */
struct header {
    char magic[8];
    uint64_t version;
    uint64_t salt;
    uint64_t number;
    uint64_t size;
    uint64_t first;
    uint64_t checksum;
};

static_assert(sizeof(struct header) == SEGMENT_HEADER_BYTES, "the header has no holes");

static const char *const suffixes[SEGMENT_ROLES] = {".log", ".spare"};

struct segment_name segment_name(uint64_t number, enum segment_role role)
{
    struct segment_name name;
    snprintf(name.text, sizeof name.text, "%0*" PRIu64 "%s", NAME_DIGITS, number, suffixes[role]);
    return name;
}

bool segment_parse_name(const char *name, uint64_t *number, enum segment_role *role)
{
    if (strspn(name, "0123456789") != NAME_DIGITS)
        return false;
    *number = strtoull(name, NULL, 10);
    for (*role = 0; *role < SEGMENT_ROLES; (*role)++) {
        if (strcmp(name + NAME_DIGITS, suffixes[*role]) == 0)
            return *number > 0;
    }
    return false;
}

uint64_t segment_seed(const struct segment *segment)
{
    uint64_t number = htole64(segment->number);
    return XXH3_64bits_withSeed(&number, sizeof number, segment->salt);
}

static uint64_t checksum(const struct header *header)
{
    return htole64(XXH3_64bits(header, offsetof(struct header, checksum)));
}

void segment_encode_header(const struct segment *segment, char out[SEGMENT_HEADER_BYTES])
{
    struct header header = {
        .magic = MAGIC,
        .version = htole64(SEGMENT_VERSION),
        .salt = htole64(segment->salt),
        .number = htole64(segment->number),
        .size = htole64(segment->size),
        .first = htole64(segment->first),
    };
    header.checksum = checksum(&header);
    memcpy(out, &header, sizeof header);
}

static bool decode_header(const struct disk *disk, uint64_t number, const struct header *header,
                          struct segment *segment, struct error *error)
{
    if (memcmp(header->magic, MAGIC, sizeof header->magic) != 0)
        return segment_fault(disk, number, 0, error, "the header is damaged, or not a log's");
    if (le64toh(header->version) != SEGMENT_VERSION) {
        struct error cause;
        error_set(&cause, "the log has format version %" PRIu64 "; this troth reads %d",
                  le64toh(header->version), SEGMENT_VERSION);
        return segment_refuse(disk, number, offsetof(struct header, version), cause.text, error);
    }
    *segment = (struct segment){le64toh(header->salt), le64toh(header->number),
                                le64toh(header->size), le64toh(header->first)};
    if (header->checksum != checksum(header) || segment->first == 0 ||
        segment->size < SEGMENT_HEADER_BYTES + 2 * FRAME_HEADER_BYTES)
        return segment_fault(disk, number, 0, error, "the header is damaged");
    if (segment->number != number)
        return segment_fault(disk, number, 0, error, "the file was renamed from %s",
                             segment_name(segment->number, SEGMENT_LIVE).text);
    return true;
}

bool segment_read_header(struct disk *disk, uint64_t number, struct segment *segment,
                         struct error *error)
{
    struct segment_name name = segment_name(number, SEGMENT_LIVE);
    struct disk_file *file;
    uint64_t size;
    if (!segment_check(disk, disk->open(disk, name.text, &file, &size), "open", name.text, error))
        return false;
    struct header header = {0};
    int code = size < sizeof header ? 0 : disk->read(disk, file, 0, &header, sizeof header);
    disk->close(disk, file);

    if (size < sizeof header)
        return segment_fault(disk, number, size, error, "the segment is truncated");
    if (!segment_check(disk, code, "read", name.text, error) ||
        !decode_header(disk, number, &header, segment, error))
        return false;
    if (size < segment->size)
        return segment_fault(disk, number, size, error,
                             "the segment is truncated; it had %" PRIu64 " bytes", segment->size);
    return true;
}

bool segment_check(const struct disk *disk, int code, const char *verb, const char *name,
                   struct error *error)
{
    if (!code)
        return true;
    error_set(error, "cannot %s %s/%s: %s", verb, disk->path, name, strerror(code));
    return code == EIO && strcmp(verb, "read") == 0 && error_mark_damage(error, "");
}

bool segment_refuse(const struct disk *disk, uint64_t number, uint64_t offset, const char *why,
                    struct error *error)
{
    return error_set(error, "%s/%s, offset %" PRIu64 ": %s", disk->path,
                     segment_name(number, SEGMENT_LIVE).text, offset, why);
}

bool segment_fault(const struct disk *disk, uint64_t number, uint64_t offset, struct error *error,
                   const char *format, ...)
{
    char what[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    segment_refuse(disk, number, offset, what, error);
    return error_mark_damage(error, "");
}
