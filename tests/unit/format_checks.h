/* Checks that the tests of messages and of records share. */
#pragma once

#include <criterion/criterion.h>
#include <msgpack.h>
#include <sodium.h>

#include "common/util/buffer.h"
#include "tests/newer/newer_fields.h"

/* A slice in a static initializer. */
#define TEXT(literal)                                                                              \
    {                                                                                              \
        literal, sizeof(literal) - 1                                                               \
    }

static inline struct slice from_hex(const char *hex, struct buffer *out)
{
    size_t most = strlen(hex) / 2;
    out->size = 0;
    cr_assert_eq(sodium_hex2bin((unsigned char *)buffer_reserve(out, most), most, hex, strlen(hex),
                                NULL, &out->size, NULL),
                 0);
    return buffer_slice(out);
}

/* How many structs in these bytes have the fields of newer_fields.c. */
static inline size_t count_newer_structs(struct slice bytes)
{
    size_t count = 0;
    for (; bytes.size; bytes = slice_skip(bytes, 1))
        count += slice_starts_with(bytes, SLICE(NEWER_FIELDS_MARK));
    return count;
}

static inline bool object_extends(msgpack_object now, msgpack_object then)
{
    if (now.type != MSGPACK_OBJECT_ARRAY || then.type != MSGPACK_OBJECT_ARRAY)
        return msgpack_object_equal(now, then);
    bool extends = now.via.array.size >= then.via.array.size;
    for (size_t i = 0; extends && i < then.via.array.size; i++)
        extends = object_extends(now.via.array.ptr[i], then.via.array.ptr[i]);
    return extends;
}

/* Whether the unit `now` differs from `then` only by more values at the ends of arrays. */
static inline bool only_appends_to(struct slice now, struct slice then)
{
    msgpack_zone *zone = msgpack_zone_new(MSGPACK_ZONE_CHUNK_SIZE);
    msgpack_object objects[2];
    cr_assert_eq(msgpack_unpack(now.data, now.size, NULL, zone, &objects[0]),
                 MSGPACK_UNPACK_SUCCESS);
    cr_assert_eq(msgpack_unpack(then.data, then.size, NULL, zone, &objects[1]),
                 MSGPACK_UNPACK_SUCCESS);
    bool extends = object_extends(objects[0], objects[1]);
    msgpack_zone_free(zone);
    return extends;
}
