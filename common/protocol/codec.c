#include "common/protocol/codec.h"

#include <assert.h>

/* The first bytes of msgpack's forms. */
enum {
    FIXED_MAP = 0x80,
    FIXED_STRING = 0xa0,
    ARRAY_16 = 0xdc,
    ARRAY_32 = 0xdd,
    MAP_32 = 0xdf,
};

enum {
    ARRAY_HEADER = 5,
    ZONE_BYTES = 8192,
};

struct codec {
    bool reading;

    msgpack_packer packer;
    uint32_t written;

    msgpack_zone *zone;
    struct slice input;
    size_t left; /* fields */
    bool malformed;
};

static int append(void *out, const char *bytes, size_t size)
{
    buffer_append(out, bytes, size);
    return 0;
}

void codec_write(struct buffer *out, codec_fields *fields, const void *unit)
{
    /* The number of fields is known only at the end, so the header takes its widest form. */
    const unsigned char header[ARRAY_HEADER] = {ARRAY_32};
    size_t start = out->size;
    buffer_append(out, header, sizeof header);

    struct codec codec = {0};
    msgpack_packer_init(&codec.packer, out, append);
    fields(&codec, (void *)unit);

    for (size_t i = 1; i < ARRAY_HEADER; i++)
        out->data[start + i] = (char)(codec.written >> (8 * (ARRAY_HEADER - 1 - i)));
}

/* Takes the array header. Lists are allocated by the count of fields, so it must be plausible. */
static bool read_header(struct codec *codec)
{
    if (codec->input.size < ARRAY_HEADER || (unsigned char)codec->input.data[0] != ARRAY_32)
        return false;
    for (size_t i = 1; i < ARRAY_HEADER; i++)
        codec->left = codec->left << 8 | (unsigned char)codec->input.data[i];
    codec->input = slice_skip(codec->input, ARRAY_HEADER);
    return codec->left <= codec->input.size;
}

bool codec_read(struct codec_reader *reader, struct slice *input, codec_fields *fields, void *unit)
{
    struct codec codec = {.reading = true, .input = *input};
    if (!read_header(&codec))
        return false;
    if (reader->zone)
        msgpack_zone_clear(reader->zone);
    else
        reader->zone = msgpack_zone_new(ZONE_BYTES);
    assert(reader->zone);

    codec.zone = reader->zone;
    fields(&codec, unit);
    *input = codec.input;
    return !codec.malformed && codec.left == 0;
}

void codec_reader_free(struct codec_reader *reader)
{
    if (reader->zone)
        msgpack_zone_free(reader->zone);
    reader->zone = NULL;
}

/* msgpack-c allocates for the length that an array or a map claims, before it has seen the items.
 * No field is one, so those are refused by their first byte. */
static bool starts_with_scalar(struct slice input)
{
    if (input.size == 0)
        return false;
    unsigned char first = (unsigned char)input.data[0];
    return !(first >= FIXED_MAP && first < FIXED_STRING) && !(first >= ARRAY_16 && first <= MAP_32);
}

/* The next field. After a mismatch every field reads as zero, so descriptions need no checks. */
static msgpack_object_union take(struct codec *codec, msgpack_object_type type)
{
    msgpack_object field;
    size_t used = 0;
    if (codec->malformed || codec->left == 0 || !starts_with_scalar(codec->input) ||
        msgpack_unpack(codec->input.data, codec->input.size, &used, codec->zone, &field) <= 0 ||
        field.type != type) {
        codec->malformed = true;
        return (msgpack_object_union){.bin = {0}};
    }
    codec->input = slice_skip(codec->input, used);
    codec->left--;
    return field.via;
}

static msgpack_packer *put(struct codec *codec)
{
    codec->written++;
    return &codec->packer;
}

static uint64_t number_below(struct codec *codec, uint64_t value, uint64_t bound)
{
    codec_u64(codec, &value);
    if (codec->reading && value >= bound) {
        codec->malformed = true;
        return 0;
    }
    return value;
}

void codec_u64(struct codec *codec, uint64_t *value)
{
    if (codec->reading) {
        msgpack_object_union field = take(codec, MSGPACK_OBJECT_POSITIVE_INTEGER);
        *value = codec->malformed ? 0 : field.u64;
    } else {
        msgpack_pack_uint64(put(codec), *value);
    }
}

void codec_bool(struct codec *codec, bool *value)
{
    if (codec->reading)
        *value = take(codec, MSGPACK_OBJECT_BOOLEAN).boolean;
    else if (*value)
        msgpack_pack_true(put(codec));
    else
        msgpack_pack_false(put(codec));
}

void codec_slice(struct codec *codec, struct slice *value)
{
    if (codec->reading) {
        msgpack_object_bin bytes = take(codec, MSGPACK_OBJECT_BIN).bin;
        *value = (struct slice){bytes.ptr, bytes.size};
    } else {
        msgpack_pack_bin_with_body(put(codec), value->data, value->size);
    }
}

void codec_position(struct codec *codec, struct position *value)
{
    codec_u64(codec, &value->epoch);
    codec_u64(codec, &value->sequence);
}

void codec_below(struct codec *codec, uint8_t *value, unsigned bound)
{
    uint64_t number = number_below(codec, codec->reading ? 0 : *value, bound);
    if (codec->reading)
        *value = (uint8_t)number;
}

void *codec_list(struct codec *codec, void *items, size_t *count, size_t item_size,
                 codec_fields *fields)
{
    size_t length = number_below(codec, codec->reading ? 0 : *count, codec->left);
    if (codec->reading) {
        *count = length;
        items = length ? msgpack_zone_malloc(codec->zone, length * item_size) : NULL;
        assert(items || !length);
        if (items)
            memset(items, 0, length * item_size);
    }
    for (size_t i = 0; i < length; i++)
        fields(codec, (char *)items + i * item_size);
    return items;
}

static void number_fields(struct codec *codec, void *number)
{
    codec_u64(codec, number);
}

void codec_txn_list(struct codec *codec, struct txn_list *list)
{
    list->ids = codec_list(codec, list->ids, &list->count, sizeof *list->ids, number_fields);
}

void codec_per_node(struct codec *codec, uint64_t values[MAX_NODES])
{
    size_t count = MAX_NODES;
    if (codec->reading)
        memset(values, 0, MAX_NODES * sizeof *values);
    else
        while (count > 0 && values[count - 1] == 0)
            count--;
    count = number_below(codec, count, MAX_NODES + 1);
    for (size_t i = 0; i < count; i++)
        codec_u64(codec, &values[i]);
}
