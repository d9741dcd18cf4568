/* A segment: one file of the log, with a header and then frames. Its size never changes. */
#pragma once

#include "common/log/log.h"

#define SEGMENT_VERSION 1
#define SEGMENT_HEADER_BYTES ((size_t)56)

struct segment {
    uint64_t salt;   /* the same throughout one log */
    uint64_t number; /* from 1, without gaps */
    uint64_t size;
    log_index first; /* the index that its first record has, or will have */
};

enum segment_role {
    SEGMENT_LIVE,  /* NUMBER.log */
    SEGMENT_SPARE, /* NUMBER.spare: released, or not yet ready; its contents mean nothing */
    SEGMENT_ROLES,
};

struct segment_name {
    char text[32];
};

struct segment_name segment_name(uint64_t number, enum segment_role role);

/* False for a file that is not the log's. */
bool segment_parse_name(const char *name, uint64_t *number, enum segment_role *role);

/* For the checksums of its frames. */
uint64_t segment_seed(const struct segment *segment);

void segment_encode_header(const struct segment *segment, char out[SEGMENT_HEADER_BYTES]);

/* Reads the header of a live segment, and checks it against the file's name and size. */
bool segment_read_header(struct disk *disk, uint64_t number, struct segment *segment,
                         struct error *error);

/* Turns the result of a disk call, which tried to `verb` the file `name`, into an error. A
 * sector that cannot be read is damage. */
bool segment_check(const struct disk *disk, int code, const char *verb, const char *name,
                   struct error *error);

/* Says what is damaged at a place in a live segment, and returns false. */
__attribute__((format(printf, 5, 6))) bool segment_fault(const struct disk *disk, uint64_t number,
                                                         uint64_t offset, struct error *error,
                                                         const char *format, ...);

/* As segment_fault, for what is not damage, such as the format of a later release. */
bool segment_refuse(const struct disk *disk, uint64_t number, uint64_t offset, const char *why,
                    struct error *error);
