#include "common/protocol/codec.h"

#include <assert.h>
#include <endian.h>

#include "common/protocol/unpack.h"

/* After unpack.h, which sets up the library. */
#include <msgpack/pack.h>

enum {
    /* Of structs and lists. The descriptions set the depth; the input has no say in it. */
    MAX_DEPTH = 8,
};

/* An array that holds the one being read or written. */
struct level {
    uint64_t fields; /* as in struct codec, for when the inner array has ended */
    size_t header;   /* writing: where the inner array starts in the output */
};

struct codec {
    struct buffer *out; /* NULL when reading */
    uint64_t fields;    /* of the innermost array: those written so far, or those left to read */
    size_t depth;
    struct level *outer; /* room for MAX_DEPTH */

    struct arena *lists;
    struct slice input;
    bool flat; /* the layout of version 1 */
    bool malformed;
};

/* Inlines all that a function calls, msgpack-c's packer and its callback included. A field then
 * goes straight into the buffer, without a further call. */
#define FLATTEN __attribute__((flatten))

/* Writing. */

static int append(void *out, const char *bytes, size_t size)
{
    buffer_append(out, bytes, size);
    return 0;
}

#define PACKER(out) (&(msgpack_packer){(out), append})

static void put_number(struct codec *codec, uint64_t number)
{
    codec->fields++;
    msgpack_pack_uint64(PACKER(codec->out), number);
}

static void put_array_header(struct buffer *out, size_t count)
{
    msgpack_pack_array(PACKER(out), count);
}

/* A struct starts with the one-byte header of an empty array, since its fields are not counted yet.
 * This callback replaces that. Only a struct of more than 15 fields needs a longer one. */
static int replace_header(void *context, const char *bytes, size_t size)
{
    struct codec *codec = context;
    struct buffer *out = codec->out;
    size_t header = codec->outer[codec->depth - 1].header;
    if (size > 1) {
        buffer_reserve(out, size - 1);
        memmove(out->data + header + size, out->data + header + 1, out->size - header - 1);
        out->size += size - 1;
    }
    memcpy(out->data + header, bytes, size);
    return 0;
}

/* A unit always has the widest header. troth 0.1.0 reads no other, and must get as far as the
 * version of a newer unit to refuse it by name. */
FLATTEN void codec_write(struct buffer *out, codec_fields *fields, const void *unit)
{
    put_array_header(out, UINT32_MAX);
    size_t count_at = out->size - sizeof(uint32_t);

    struct level outer[MAX_DEPTH];
    struct codec codec = {.out = out, .outer = outer};
    fields(&codec, (void *)unit);
    assert(codec.depth == 0);
    uint32_t count = htobe32((uint32_t)codec.fields);
    memcpy(out->data + count_at, &count, sizeof count);
}

/* Reading. */

static uint64_t refuse(struct codec *codec)
{
    codec->malformed = true;
    codec->input = slice_skip(codec->input, codec->input.size);
    codec->fields = 0;
    return 0;
}

/* The next field of the innermost array, which must be of this kind. */
UNPACK_INLINE struct unpack_value take(struct codec *codec, enum unpack_kind kind)
{
    struct slice input = codec->input;
    struct unpack_value value = unpack_next(&input);
    if (value.kind != kind || codec->fields == 0)
        return (struct unpack_value){kind, refuse(codec), NULL};
    codec->input = input;
    codec->fields--;
    return value;
}

static uint64_t take_number(struct codec *codec)
{
    return take(codec, UNPACK_NUMBER).number;
}

static uint64_t take_below(struct codec *codec, uint64_t bound)
{
    uint64_t number = take_number(codec);
    return number < bound ? number : refuse(codec);
}

/* Makes the next field, an array, the innermost. */
static void enter_array(struct codec *codec)
{
    uint64_t count = take(codec, UNPACK_ARRAY).number;
    assert(codec->depth < MAX_DEPTH);
    codec->outer[codec->depth++].fields = codec->fields;
    codec->fields = count;
}

static void leave_array(struct codec *codec)
{
    assert(codec->depth > 0);
    codec->fields = codec->outer[--codec->depth].fields;
}

/* Passes over what is left of the innermost array. The contents of arrays and maps among those
 * fields are just more values to pass over, so no nesting takes memory or recursion. */
__attribute__((noinline)) static void skip_fields(struct codec *codec)
{
    while (codec->fields > 0) {
        struct unpack_value value = unpack_next(&codec->input);
        codec->fields--;
        if (value.kind == UNPACK_ARRAY || value.kind == UNPACK_MAP)
            codec->fields += value.number;
        if (value.kind == UNPACK_INVALID || codec->fields > codec->input.size)
            refuse(codec);
    }
}

bool codec_read(struct codec_reader *reader, struct slice *input, codec_fields *fields, void *unit)
{
    struct level outer[MAX_DEPTH];
    struct codec codec = {.fields = 1, .outer = outer, .lists = &reader->lists, .input = *input};
    arena_clear(&reader->lists);
    enter_array(&codec);
    fields(&codec, unit);
    assert(codec.depth == 1);
    if (codec.fields > 0 && codec.flat)
        refuse(&codec);
    if (codec.fields > 0)
        skip_fields(&codec);
    *input = codec.input;
    return !codec.malformed;
}

void codec_reader_free(struct codec_reader *reader)
{
    arena_free(&reader->lists);
}

/* Both directions. */

FLATTEN void codec_begin(struct codec *codec)
{
    if (codec->out) {
        assert(codec->depth < MAX_DEPTH);
        codec->outer[codec->depth++] = (struct level){codec->fields + 1, codec->out->size};
        codec->fields = 0;
        put_array_header(codec->out, 0);
    } else if (!codec->flat) {
        enter_array(codec);
    }
}

FLATTEN void codec_end(struct codec *codec)
{
    if (codec->flat)
        return;
    assert(codec->depth > 0);
    if (codec->out)
        msgpack_pack_array(&(msgpack_packer){codec, replace_header}, codec->fields);
    else if (codec->fields > 0)
        skip_fields(codec);
    leave_array(codec);
}

bool codec_optional(const struct codec *codec)
{
    return codec->out || (!codec->flat && codec->fields > 0);
}

void codec_version(struct codec *codec, uint64_t *version)
{
    codec_u64(codec, version);
    codec->flat = !codec->out && *version == 1;
}

bool codec_reads_version_1(const struct codec *codec)
{
    return codec->flat;
}

FLATTEN void codec_u64(struct codec *codec, uint64_t *value)
{
    if (codec->out)
        put_number(codec, *value);
    else
        *value = take_number(codec);
}

FLATTEN void codec_u32(struct codec *codec, uint32_t *value)
{
    if (codec->out)
        put_number(codec, *value);
    else
        *value = (uint32_t)take_below(codec, (uint64_t)UINT32_MAX + 1);
}

FLATTEN void codec_bool(struct codec *codec, bool *value)
{
    if (!codec->out) {
        *value = take(codec, UNPACK_BOOL).number;
        return;
    }
    codec->fields++;
    if (*value)
        msgpack_pack_true(PACKER(codec->out));
    else
        msgpack_pack_false(PACKER(codec->out));
}

FLATTEN void codec_slice(struct codec *codec, struct slice *value)
{
    if (!codec->out) {
        struct unpack_value bytes = take(codec, UNPACK_BYTES);
        *value = (struct slice){bytes.bytes, bytes.number};
        return;
    }
    assert(value->size <= UINT32_MAX);
    codec->fields++;
    msgpack_pack_bin(PACKER(codec->out), value->size);
    msgpack_pack_bin_body(PACKER(codec->out), value->data, value->size);
}

void codec_batch_id(struct codec *codec, struct batch_id *value)
{
    codec_begin(codec);
    codec_u64(codec, &value->epoch);
    codec_u64(codec, &value->sequence);
    codec_end(codec);
}

FLATTEN void codec_below(struct codec *codec, uint8_t *value, unsigned bound)
{
    if (codec->out)
        put_number(codec, *value);
    else
        *value = (uint8_t)take_below(codec, bound);
}

static void put_items(struct codec *codec, void *items, size_t count, size_t item_size,
                      codec_fields *item)
{
    uint64_t before = codec->fields;
    put_array_header(codec->out, count);
    for (size_t i = 0; i < count; i++)
        item(codec, (char *)items + i * item_size);
    assert(codec->fields == before + count);
    codec->fields = before + 1;
}

/* Reads the length of a list, which take_items must follow. An item takes a byte at least, so the
 * memory for a list stays in proportion to the input. */
static size_t take_length(struct codec *codec, size_t most)
{
    if (!codec->flat)
        enter_array(codec);
    uint64_t count = codec->flat ? take_number(codec) : codec->fields;
    return count <= most && count <= codec->input.size ? count : refuse(codec);
}

static void take_items(struct codec *codec, void *items, size_t count, size_t item_size,
                       codec_fields *item)
{
    for (size_t i = 0; i < count && !codec->malformed; i++)
        item(codec, (char *)items + i * item_size);
    if (!codec->flat)
        leave_array(codec);
}

FLATTEN void *codec_list(struct codec *codec, void *items, size_t *count, size_t item_size,
                         codec_fields *item)
{
    if (codec->out) {
        put_items(codec, items, *count, item_size, item);
        return items;
    }
    *count = take_length(codec, SIZE_MAX / item_size);
    items = *count ? arena_alloc(codec->lists, *count * item_size) : NULL;
    take_items(codec, items, *count, item_size, item);
    return items;
}

void codec_array(struct codec *codec, void *items, size_t *count, size_t most, size_t item_size,
                 codec_fields *item)
{
    if (codec->out) {
        put_items(codec, items, *count, item_size, item);
    } else {
        memset(items, 0, most * item_size);
        *count = take_length(codec, most);
        take_items(codec, items, *count, item_size, item);
    }
}

void *codec_pointer(struct codec *codec, const void *pointer, size_t size)
{
    return codec->out ? (void *)pointer : arena_alloc(codec->lists, size);
}

void codec_require(struct codec *codec, bool condition)
{
    if (!condition && !codec->out)
        refuse(codec);
}

static void number_item(struct codec *codec, void *number)
{
    codec_u64(codec, number);
}

void codec_txn_list(struct codec *codec, struct txn_list *list)
{
    list->ids = codec_list(codec, list->ids, &list->count, sizeof *list->ids, number_item);
}

void codec_per_node(struct codec *codec, uint64_t *values)
{
    _Static_assert(MAX_RANGES == MAX_NODES, "a list for each range is as long");
    size_t count = codec->out ? MAX_NODES : 0;
    while (count > 0 && values[count - 1] == 0)
        count--;
    codec_array(codec, values, &count, MAX_NODES, sizeof *values, number_item);
}
