/* The id of a stream's entry, as in Redis: "1700000000000-3". */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

struct stream_id {
    uint64_t time; /* in milliseconds, unless a client chose it */
    uint64_t sequence;
};

#define STREAM_ID_LEAST ((struct stream_id){0, 0})
#define STREAM_ID_GREATEST ((struct stream_id){UINT64_MAX, UINT64_MAX})

static inline bool stream_id_before(struct stream_id a, struct stream_id b)
{
    return a.time != b.time ? a.time < b.time : a.sequence < b.sequence;
}

/* Each is false, and changes nothing, if there is no such id. */
bool stream_id_increment(struct stream_id *id);
bool stream_id_decrement(struct stream_id *id);

/* Reads "TIME-SEQUENCE", or "TIME" with `missing_sequence`. */
bool stream_id_parse(struct slice text, uint64_t missing_sequence, struct stream_id *id);

struct stream_id_name {
    char text[42];
};

struct stream_id_name stream_id_name(struct stream_id id);
