/* msgpack-c's parser, set up to give one value at a time. Only codec.c includes this.
 *
 * msgpack_unpack builds a tree of a whole unit, and allocates whatever size an array claims to
 * have. The parser behind it is a template that calls back for each value. The callbacks here stop
 * it after the header of an array or map, so it allocates nothing and keeps no stack. */
#pragma once

#include <byteswap.h>

#define MSGPACK_EMBED_STACK_SIZE 1
#include <msgpack/unpack.h>
#include <msgpack/unpack_define.h>

#include "common/util/slice.h"

enum unpack_kind {
    UNPACK_INVALID, /* not msgpack, or cut short */
    UNPACK_NUMBER,
    UNPACK_BOOL,
    UNPACK_BYTES,
    UNPACK_ARRAY,
    UNPACK_MAP,
    UNPACK_OTHER, /* valid, but of a type that no field has: nil, signed, float, text, extension */
};

struct unpack_value {
    enum unpack_kind kind;
    uint64_t number; /* the value; the size of bytes; how many values an array or map holds */
    const char *bytes;
};

/* A negative result of a callback ends the parser's run. */
enum {
    UNPACK_STOP = -100
};

/* The template's callbacks. No tree is built, but the parser copies `tree`, so it is set. */
#define UNPACK_CALLBACK(value, tree, result, ...)                                                  \
    (*(tree) = 0, *(value) = (struct unpack_value){__VA_ARGS__}, result)
#define unpack_on_root(value) 0
#define unpack_on_uint8(value, n, tree) UNPACK_CALLBACK(value, tree, 0, UNPACK_NUMBER, n, NULL)
#define unpack_on_uint16 unpack_on_uint8
#define unpack_on_uint32 unpack_on_uint8
#define unpack_on_uint64 unpack_on_uint8
#define unpack_on_false(value, tree) UNPACK_CALLBACK(value, tree, 0, UNPACK_BOOL, 0, NULL)
#define unpack_on_true(value, tree) UNPACK_CALLBACK(value, tree, 0, UNPACK_BOOL, 1, NULL)
#define unpack_on_bin(value, input, data, size, tree)                                              \
    UNPACK_CALLBACK(value, tree, 0, UNPACK_BYTES, size, data)
#define unpack_on_array(value, n, tree)                                                            \
    UNPACK_CALLBACK(value, tree, UNPACK_STOP, UNPACK_ARRAY, n, NULL)
#define unpack_on_map(value, n, tree)                                                              \
    UNPACK_CALLBACK(value, tree, UNPACK_STOP, UNPACK_MAP, 2 * (uint64_t)(n), NULL)
#define unpack_on_nil(value, tree) UNPACK_CALLBACK(value, tree, 0, UNPACK_OTHER, 0, NULL)
#define unpack_on_int8(value, n, tree) unpack_on_nil(value, tree)
#define unpack_on_int16 unpack_on_int8
#define unpack_on_int32 unpack_on_int8
#define unpack_on_int64 unpack_on_int8
#define unpack_on_float unpack_on_int8
#define unpack_on_double unpack_on_int8
#define unpack_on_str(value, input, data, size, tree) unpack_on_nil(value, tree)
/* An extension has a type byte at least. The parser reports none if the claimed size overflows. */
#define unpack_on_ext(value, input, data, size, tree)                                              \
    UNPACK_CALLBACK(value, tree, 0, (size) ? UNPACK_OTHER : UNPACK_INVALID, 0, NULL)
#define unpack_on_array_item(...) UNPACK_STOP
#define unpack_on_map_item(...) UNPACK_STOP

/* Inlined into each caller, the parser shrinks to the few forms that the caller accepts. */
#define UNPACK_INLINE __attribute__((always_inline)) static inline

#define msgpack_unpack_struct(name) struct unpack_parser##name
#define msgpack_unpack_func(result, name) UNPACK_INLINE result unpack_parser##name
#define msgpack_unpack_callback(name) unpack_on##name
#define msgpack_unpack_object char
#define msgpack_unpack_user struct unpack_value
#include <msgpack/unpack_template.h>

/* Takes one value off the front of `input`; of an array or map, only the header. */
UNPACK_INLINE struct unpack_value unpack_next(struct slice *input)
{
    if (input->size == 0)
        return (struct unpack_value){UNPACK_INVALID, 0, NULL};
    struct unpack_parser_context parser = {.user.kind = UNPACK_INVALID};
    unpack_parser_init(&parser);
    size_t used = 0;
    /* When it is stopped, the parser stands on the last byte of the header. */
    if (unpack_parser_execute(&parser, input->data, input->size, &used) == UNPACK_STOP)
        used++;
    *input = (struct slice){input->data + used, input->size - used};
    return parser.user;
}
