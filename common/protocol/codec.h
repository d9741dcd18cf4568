/* Turns structs into msgpack and back, with msgpack-c. One function describes a struct for both
 * directions, so the writer and the reader cannot disagree:
 *
 *     static void point_fields(struct codec *codec, struct point *point)
 *     {
 *         codec_begin(codec);
 *         codec_u64(codec, &point->x);
 *         if (codec_optional(codec))           // added in a later release
 *             codec_u64(codec, &point->y);
 *         else
 *             point->y = 0;
 *         codec_end(codec);
 *     }
 *
 * A unit (a message, a log record, a view, a backup item) is an array of fields. So is each struct
 * inside it, and a list is an array of its items. A reader skips the fields that follow those it
 * knows, so a unit or struct can grow at its end. docs/internals/formats.md has the rules. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/arena.h"
#include "common/util/buffer.h"

struct codec;

/* Passes each field of `unit` to the functions below. When writing, it changes nothing.
 * After malformed input every field reads as zero, so a description needs no checks. */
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

/* The fields between these two form a struct, which counts as one field of what holds it. */
void codec_begin(struct codec *codec);
void codec_end(struct codec *codec);

/* Goes before each field that was added after its struct was first released. False if the input is
 * from a release that lacks the field; the description must then set a default. */
bool codec_optional(const struct codec *codec);

/* The first field of a stored unit. If it reads as 1, the rest is read in the layout of troth
 * 0.1.0: one flat array, in which a list is its length followed by the fields of its items. */
void codec_version(struct codec *codec, uint64_t *version);

/* For a field that had another form in that layout. Never true when writing. */
bool codec_reads_version_1(const struct codec *codec);

void codec_u64(struct codec *codec, uint64_t *value);
void codec_u32(struct codec *codec, uint32_t *value);
void codec_bool(struct codec *codec, bool *value);
void codec_slice(struct codec *codec, struct slice *value);
void codec_batch_id(struct codec *codec, struct batch_id *value);

/* A number below `bound`: a node or a member of an enum. */
void codec_below(struct codec *codec, uint8_t *value, unsigned bound);

/* A list of `*count` items, each of which `item` describes as one field: as a struct, unless it
 * will never grow. Returns `items` when writing, and a new array when reading. */
void *codec_list(struct codec *codec, void *items, size_t *count, size_t item_size,
                 codec_fields *item);

/* The same for a list that is kept in an array with room for `most` items. */
void codec_array(struct codec *codec, void *items, size_t *count, size_t most, size_t item_size,
                 codec_fields *item);

/* For a large struct that its unit only points to. Returns `pointer` when writing, and zeroed
 * memory, which lasts as long as a list, when reading. */
void *codec_pointer(struct codec *codec, const void *pointer, size_t size);

/* Makes the input malformed unless `condition` holds. Does nothing when writing. */
void codec_require(struct codec *codec, bool condition);

void codec_txn_list(struct codec *codec, struct txn_list *list);

/* A list with one number for each node, or for each range; zeros at the end are left out. `values`
 * has room for MAX_NODES. */
void codec_per_node(struct codec *codec, uint64_t *values);
