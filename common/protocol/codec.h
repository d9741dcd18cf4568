/* Turns structs into msgpack and back. One function describes a struct for both directions, so
 * the writer and the reader cannot disagree.
 *
 * A unit (a message, a log record, a view) is one flat msgpack array of its fields. A list is its
 * length followed by the fields of its items. A field is an unsigned integer, a boolean or bytes,
 * and a general msgpack library would spend most of its time on the other forms. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/arena.h"
#include "common/util/buffer.h"

struct codec;

/* Passes each field of `unit` to the functions below. When writing, it changes nothing. */
typedef void codec_fields(struct codec *codec, void *unit);

/* Appends one unit to `out`. A unit with lists must be in writable memory, because each list's
 * address is stored back where it was found. */
void codec_write(struct buffer *out, codec_fields *fields, const void *unit);

/* Holds the lists of the unit that was read last. A zeroed reader is ready for use. */
struct codec_reader {
    struct arena lists;
};

/* Takes one unit off the front of `input`; false if it is malformed. The unit's slices point into
 * the input, and its lists last until the reader's next use. */
bool codec_read(struct codec_reader *reader, struct slice *input, codec_fields *fields, void *unit);

void codec_reader_free(struct codec_reader *reader);

void codec_u64(struct codec *codec, uint64_t *value);
void codec_bool(struct codec *codec, bool *value);
void codec_slice(struct codec *codec, struct slice *value);
void codec_batch_id(struct codec *codec, struct batch_id *value);

/* A number below `bound`: a node or a member of an enum. */
void codec_below(struct codec *codec, uint8_t *value, unsigned bound);

/* A list of `*count` items. Returns `items` when writing, and a new array when reading. */
void *codec_list(struct codec *codec, void *items, size_t *count, size_t item_size,
                 codec_fields *fields);

void codec_txn_list(struct codec *codec, struct txn_list *list);

/* One number for each node; zeros at the end take no room. */
void codec_per_node(struct codec *codec, uint64_t values[MAX_NODES]);
