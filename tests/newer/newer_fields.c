#include "tests/newer/newer_fields.h"

#include "common/protocol/codec.h"

bool newer_fields_active = true;

/* With --wrap=NAME, calls of NAME from other files go to __wrap_NAME, and __real_NAME is NAME. */
void real_write(struct buffer *out, codec_fields *fields,
                const void *unit) __asm__("__real_codec_write");
void real_end(struct codec *codec) __asm__("__real_codec_end");
void newer_write(struct buffer *out, codec_fields *fields,
                 const void *unit) __asm__("__wrap_codec_write");
void newer_end(struct codec *codec) __asm__("__wrap_codec_end");
void newer_batch_id(struct codec *codec, struct batch_id *value) __asm__("__wrap_codec_batch_id");

/* A number, and a struct that holds bytes and a list. */
static void added_fields(struct codec *codec)
{
    if (!newer_fields_active || !codec_optional(codec))
        return;
    codec_u64(codec, &(uint64_t){UINT64_MAX});
    codec_begin(codec);
    codec_slice(codec, &SLICE(NEWER_FIELDS_MARK));
    codec_txn_list(codec, &(struct txn_list){(txn_id[]){1, 300}, 2});
    real_end(codec);
}

struct described_unit {
    codec_fields *fields;
    void *unit;
};

static void unit_fields(struct codec *codec, void *unit)
{
    struct described_unit *described = unit;
    described->fields(codec, described->unit);
    added_fields(codec);
}

void newer_write(struct buffer *out, codec_fields *fields, const void *unit)
{
    real_write(out, unit_fields, &(struct described_unit){fields, (void *)unit});
}

void newer_end(struct codec *codec)
{
    added_fields(codec);
    real_end(codec);
}

/* The original ends its struct inside codec.c, where the linker wraps nothing. */
void newer_batch_id(struct codec *codec, struct batch_id *value)
{
    codec_begin(codec);
    codec_u64(codec, &value->epoch);
    codec_u64(codec, &value->sequence);
    newer_end(codec);
}
