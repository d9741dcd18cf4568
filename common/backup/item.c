#include "common/backup/item.h"

#include <endian.h>

static void item_fields(struct codec *codec, void *unit)
{
    struct item *item = unit;
    codec_below(codec, &item->kind, ITEM_KINDS);
    switch ((enum item_kind)item->kind) {
    case ITEM_HEADING:
        codec_u64(codec, &item->heading.taken_at);
        codec_u64(codec, &item->heading.nodes);
        codec_u64(codec, &item->heading.keys);
        break;
    case ITEM_STRING:
    case ITEM_TOKEN:
        codec_slice(codec, &item->pair.key);
        codec_slice(codec, &item->pair.value);
        break;
    case ITEM_STREAM:
        codec_slice(codec, &item->stream.key);
        codec_bool(codec, &item->stream.exists);
        codec_u64(codec, &item->stream.last.time);
        codec_u64(codec, &item->stream.last.sequence);
        codec_u64(codec, &item->stream.retained);
        codec_u64(codec, &item->stream.length);
        break;
    case ITEM_SINK:
        codec_slice(codec, &item->sink.name);
        codec_u64(codec, &item->sink.lag);
        codec_u64(codec, &item->sink.keyed);
        codec_u64(codec, &item->sink.series);
        codec_u64(codec, &item->sink.number);
        break;
    case ITEM_ENTRY:
        codec_slice(codec, &item->entry);
        break;
    case ITEM_END:
    case ITEM_KINDS:
        break;
    }
}

void item_encode(const struct item *item, struct buffer *out)
{
    uint32_t size = 0;
    size_t frame = out->size;
    buffer_append(out, &size, sizeof size);
    codec_write(out, item_fields, item);
    size = htole32((uint32_t)(out->size - frame - sizeof size));
    memcpy(out->data + frame, &size, sizeof size);
}

bool item_decode(struct item *item, struct slice bytes)
{
    struct codec_reader reader = {0};
    *item = (struct item){0};
    bool whole = codec_read(&reader, &bytes, item_fields, item);
    codec_reader_free(&reader);
    return whole && bytes.size == 0;
}
