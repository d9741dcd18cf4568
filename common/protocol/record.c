#include "common/protocol/record.h"

#include <inttypes.h>

struct versioned {
    uint64_t version;
    uint64_t type; /* wide, so that an error can name any unknown one */
    struct record *record;
};

static void part_fields(struct codec *codec, struct part_record *part, bool timestamped)
{
    message_finish_fields(codec, &part->finish);
    codec_txn_list(codec, &part->fathers);
    if (timestamped) {
        codec_u64(codec, &part->finish.timestamp);
        codec_u64(codec, &part->obsolete);
    }
    if (codec_optional(codec))
        codec_bool(codec, &part->forwarded);
    else
        part->forwarded = false;
}

static void restored_key_range_fields(struct codec *codec, struct restored_key_range *range)
{
    codec_begin(codec);
    codec_u64(codec, &range->series);
    codec_u64(codec, &range->shift);
    codec_u64(codec, &range->until);
    codec_end(codec);
}

static void ok_fields(struct codec *codec, void *ok)
{
    codec_begin(codec);
    message_ok_fields(codec, ok);
    codec_end(codec);
}

static void start_fields(struct codec *codec, void *position)
{
    message_position_fields(codec, position);
}

static void node_position_fields(struct codec *codec, void *unit)
{
    struct node_position *item = unit;
    codec_begin(codec);
    codec_below(codec, &item->node, MAX_NODES);
    message_position_fields(codec, &item->position);
    if (codec_optional(codec))
        codec_u64(codec, &item->directory);
    else
        item->directory = 0;
    codec_end(codec);
}

static void record_fields(struct codec *codec, void *unit)
{
    struct versioned *versioned = unit;
    struct record *record = versioned->record;
    codec_version(codec, &versioned->version);
    codec_u64(codec, &versioned->type);
    if (versioned->type >= RECORD_TYPES)
        return;
    switch ((enum record_type)versioned->type) {
    case RECORD_INCARNATION:
        codec_u64(codec, &record->incarnation.incarnation);
        codec_u64(codec, &record->incarnation.directory);
        if (codec_optional(codec))
            codec_u64(codec, &record->incarnation.start);
        else
            record->incarnation.start = 0;
        break;
    case RECORD_VIEW:
        view_pointer_fields(codec, &record->view);
        break;
    case RECORD_PART:
    case RECORD_TIMESTAMPED_PART:
        part_fields(codec, &record->part, versioned->type == RECORD_TIMESTAMPED_PART);
        break;
    case RECORD_NEW_COOR:
        message_decision_snapshot_fields(codec, &record->snapshot);
        break;
    case RECORD_BATCH:
        message_batch_fields(codec, &record->batch);
        break;
    case RECORD_MARKS:
        message_marks_fields(codec, &record->marks);
        break;
    case RECORD_KEY_COUNT:
        codec_u64(codec, &record->key_count.total);
        if (codec_optional(codec))
            codec_per_node(codec, record->key_count.by_range);
        else
            memset(record->key_count.by_range, 0, sizeof record->key_count.by_range);
        break;
    case RECORD_CEILING:
        codec_u64(codec, &record->ceiling);
        break;
    case RECORD_SINK:
        codec_slice(codec, &record->sink.name);
        codec_slice(codec, &record->sink.stream);
        codec_u64(codec, &record->sink.series);
        codec_u64(codec, &record->sink.position);
        restored_key_range_fields(codec, &record->sink.restored_keys);
        break;
    case RECORD_DONE:
        message_done_fields(codec, &record->done);
        break;
    case RECORD_PROPOSED_EPOCH:
        codec_u64(codec, &record->proposed_epoch);
        break;
    case RECORD_KILL:
        codec_txn_list(codec, &record->kills);
        break;
    case RECORD_OK:
        record->oks.items =
            codec_list(codec, record->oks.items, &record->oks.count, sizeof(struct ok), ok_fields);
        break;
    case RECORD_FEATURES:
        codec_u64(codec, &record->features);
        break;
    case RECORD_RUN_TIME:
        codec_u64(codec, &record->run_time);
        break;
    case RECORD_NEXT_TOKEN:
        codec_slice(codec, &record->next_token);
        break;
    case RECORD_STARTS:
        record->starts.items = codec_list(codec, record->starts.items, &record->starts.count,
                                          sizeof(struct log_position), start_fields);
        break;
    case RECORD_POSITIONS:
        record->positions.items =
            codec_list(codec, record->positions.items, &record->positions.count,
                       sizeof(struct node_position), node_position_fields);
        codec_u64(codec, &record->positions.loss_accepted);
        break;
    case RECORD_WHOLE_UNTIL:
        codec_per_node(codec, record->whole_until);
        break;
    case RECORD_CAUGHT_UP:
        message_write_set_fields(codec, &record->caught_up);
        break;
    case RECORD_TYPES:
        break;
    }
}

void record_encode(const struct record *record, struct buffer *out)
{
    codec_write(out, record_fields,
                &(struct versioned){RECORD_VERSION, record->type, (struct record *)record});
}

bool record_decode(struct record *record, struct slice *input, struct codec_reader *reader,
                   struct error *error)
{
    struct versioned versioned = {.record = record};
    bool whole = codec_read(reader, input, record_fields, &versioned);
    if (versioned.version > RECORD_VERSION)
        return error_set(error, "a record has format version %" PRIu64 "; this troth reads 1 to %d",
                         versioned.version, RECORD_VERSION);
    /* To skip it would be to forget something that the node has promised. */
    if (versioned.version != 0 && versioned.type >= RECORD_TYPES)
        return error_set(error, "a record has type %" PRIu64 ", which only a newer troth knows",
                         versioned.type);
    if (!whole || versioned.version == 0)
        return error_set(error, "a record is malformed");
    record->type = (uint8_t)versioned.type;
    return true;
}
