#include "common/protocol/codec.h"

#include <endian.h>

/* The first bytes of the msgpack forms in use. Each wider form follows the one before. */
enum {
    LARGEST_FIXED = 0x7f,
    FALSE = 0xc2,
    TRUE = 0xc3,
    BIN_8 = 0xc4,
    BIN_32 = 0xc6,
    UINT_8 = 0xcc,
    UINT_64 = 0xcf,
    ARRAY_32 = 0xdd,
};

enum {
    ARRAY_HEADER = 1 + sizeof(uint32_t),
    LONGEST_HEAD = 1 + sizeof(uint64_t),
};

struct codec {
    struct buffer *out; /* NULL when reading */
    size_t fields;      /* taken or written so far */

    struct arena *lists;
    const unsigned char *next;
    const unsigned char *end;
    bool malformed;
};

/* Writes the form, from `narrowest` on, that holds `number`, and the number. */
static void put_head(struct codec *codec, unsigned narrowest, uint64_t number)
{
    unsigned step = (number > UINT8_MAX) + (number > UINT16_MAX) + (number > UINT32_MAX);
    size_t width = (size_t)1 << step;
    uint64_t bytes = htobe64(number << (64 - 8 * width));
    char *head = buffer_reserve(codec->out, LONGEST_HEAD);
    head[0] = (char)(narrowest + step);
    memcpy(head + 1, &bytes, sizeof bytes);
    codec->out->size += 1 + width;
}

static void put_byte(struct codec *codec, unsigned byte)
{
    *buffer_reserve(codec->out, 1) = (char)byte;
    codec->out->size++;
}

void codec_write(struct buffer *out, codec_fields *fields, const void *unit)
{
    /* The number of fields is known only at the end, so the header takes its widest form. */
    size_t start = out->size;
    buffer_append(out, (unsigned char[ARRAY_HEADER]){ARRAY_32}, ARRAY_HEADER);

    struct codec codec = {.out = out};
    fields(&codec, (void *)unit);
    uint32_t count = htobe32((uint32_t)codec.fields);
    memcpy(out->data + start + 1, &count, sizeof count);
}

static size_t bytes_left(const struct codec *codec)
{
    return (size_t)(codec->end - codec->next);
}

/* After a mismatch every field reads as zero, so descriptions need no checks. */
static uint64_t refuse(struct codec *codec)
{
    codec->malformed = true;
    codec->next = codec->end;
    return 0;
}

static unsigned take_byte(struct codec *codec)
{
    return codec->next < codec->end ? *codec->next++ : (unsigned)refuse(codec);
}

static uint64_t take_number(struct codec *codec, size_t width)
{
    if (bytes_left(codec) < width)
        return refuse(codec);
    uint64_t number = 0;
    if (bytes_left(codec) >= sizeof number) {
        memcpy(&number, codec->next, sizeof number);
        number = be64toh(number) >> (64 - 8 * width);
    } else {
        for (size_t i = 0; i < width; i++)
            number = number << 8 | codec->next[i];
    }
    codec->next += width;
    return number;
}

/* The number that follows `form`, which must be from `narrowest` to `widest`. */
static uint64_t take_head(struct codec *codec, unsigned form, unsigned narrowest, unsigned widest)
{
    if (form < narrowest || form > widest)
        return refuse(codec);
    return take_number(codec, (size_t)1 << (form - narrowest));
}

bool codec_read(struct codec_reader *reader, struct slice *input, codec_fields *fields, void *unit)
{
    const unsigned char *start = (const unsigned char *)input->data;
    if (input->size < ARRAY_HEADER || start[0] != ARRAY_32)
        return false;
    struct codec codec = {.lists = &reader->lists, .next = start + 1, .end = start + input->size};
    size_t count = take_number(&codec, sizeof(uint32_t));
    arena_clear(&reader->lists);
    fields(&codec, unit);
    *input = slice_skip(*input, (size_t)(codec.next - start));
    return !codec.malformed && codec.fields == count;
}

void codec_reader_free(struct codec_reader *reader)
{
    arena_free(&reader->lists);
}

/* Writes `value`, or reads one. */
static inline uint64_t pass_number(struct codec *codec, uint64_t value)
{
    codec->fields++;
    if (!codec->out) {
        unsigned form = take_byte(codec);
        return form <= LARGEST_FIXED ? form : take_head(codec, form, UINT_8, UINT_64);
    }
    if (value <= LARGEST_FIXED)
        put_byte(codec, (unsigned)value);
    else
        put_head(codec, UINT_8, value);
    return value;
}

static inline uint64_t pass_below(struct codec *codec, uint64_t value, uint64_t bound)
{
    value = pass_number(codec, value);
    return codec->out || value < bound ? value : refuse(codec);
}

void codec_u64(struct codec *codec, uint64_t *value)
{
    if (codec->out)
        pass_number(codec, *value);
    else
        *value = pass_number(codec, 0);
}

void codec_bool(struct codec *codec, bool *value)
{
    codec->fields++;
    if (codec->out) {
        put_byte(codec, *value ? TRUE : FALSE);
        return;
    }
    unsigned form = take_byte(codec);
    *value = form == TRUE;
    if (form != TRUE && form != FALSE)
        refuse(codec);
}

void codec_slice(struct codec *codec, struct slice *value)
{
    codec->fields++;
    if (codec->out) {
        put_head(codec, BIN_8, value->size);
        buffer_append_slice(codec->out, *value);
        return;
    }
    size_t size = take_head(codec, take_byte(codec), BIN_8, BIN_32);
    if (size > bytes_left(codec))
        size = refuse(codec);
    *value = (struct slice){(const char *)codec->next, size};
    codec->next += size;
}

void codec_batch_id(struct codec *codec, struct batch_id *value)
{
    codec_u64(codec, &value->epoch);
    codec_u64(codec, &value->sequence);
}

void codec_below(struct codec *codec, uint8_t *value, unsigned bound)
{
    if (codec->out)
        pass_number(codec, *value);
    else
        *value = (uint8_t)pass_below(codec, 0, bound);
}

void *codec_list(struct codec *codec, void *items, size_t *count, size_t item_size,
                 codec_fields *fields)
{
    if (codec->out) {
        pass_number(codec, *count);
    } else {
        /* An item takes a byte at least, so the memory is in step with the input. */
        *count = pass_below(codec, 0, bytes_left(codec));
        items = *count ? arena_alloc(codec->lists, *count * item_size) : NULL;
    }
    for (size_t i = 0; i < *count; i++)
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
    if (!codec->out)
        memset(values, 0, MAX_NODES * sizeof *values);
    else
        while (count > 0 && values[count - 1] == 0)
            count--;
    count = pass_below(codec, count, MAX_NODES + 1);
    for (size_t i = 0; i < count; i++)
        codec_u64(codec, &values[i]);
}
