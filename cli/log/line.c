#include "cli/log/line.h"

#include <inttypes.h>

#include "common/protocol/format.h"
#include "common/protocol/stream_format.h"
#include "common/util/clock.h"

static void add_bytes(struct buffer *out, struct slice bytes)
{
    struct slice_text quoted = slice_quote(bytes);
    buffer_printf(out, " %s", quoted.text);
    if (quoted.text[strlen(quoted.text) - 1] != '"')
        buffer_printf(out, " (%zu bytes)", bytes.size);
}

static void add_stream(struct buffer *out, struct slice value)
{
    struct stream_head head = stream_format_take_head(&value);
    buffer_printf(out, " length %" PRIu64 " last %s", head.length, stream_id_name(head.last).text);
    size_t added = 0;
    struct slice newest = {0};
    while (access_next_item(&value, &newest))
        added++;
    if (added == 0)
        return;
    buffer_printf(out, " adds %zu, ending in", added);

    enum {
        MAX_WORDS = 6
    };
    struct slice fields = stream_format_entry(newest).fields;
    struct slice word;
    for (size_t i = 0; i < MAX_WORDS && access_next_item(&fields, &word); i++)
        add_bytes(out, word);
    buffer_printf(out, "%s", fields.size ? " ..." : "");
}

/* node/sink/sink_state.h has the layout. */
static void add_sink(struct buffer *out, struct slice key, const struct write *write)
{
    struct slice name = {key.data, strnlen(key.data, key.size)};
    struct slice stream = slice_skip(key, name.size + (name.size < key.size));
    buffer_printf(out, "; %ssink %s of %s", write->deleted ? "delete " : "", slice_quote(name).text,
                  slice_quote(stream).text);
    struct slice value = write->value;
    if (stream_format_take_number(&value))
        buffer_printf(out, ", position %" PRIu64, stream_format_take_number(&value));
    else if (!write->deleted)
        buffer_printf(out, ", restored");
}

static const char *noun_of(int space)
{
    if (space == SPACE_STREAM_GONE)
        return "stream log";
    return space == SPACE_TOKEN ? "token" : "restored sink";
}

static void add_write(struct buffer *out, const struct write *write)
{
    int space = write->key.size ? write->key.data[0] : 0;
    struct slice name = slice_skip(write->key, write->key.size > 0);
    if (space == SPACE_SINK) {
        add_sink(out, name, write);
        return;
    }
    if (space == SPACE_RESTORE || (space == SPACE_OLD_RESTORE && name.size == 0)) {
        buffer_printf(out, "; %s a restore", write->deleted ? "end" : "begin");
        return;
    }
    const char *verb = write->type == VALUE_STREAM ? "stream" : "set";
    if (space == SPACE_DATA)
        buffer_printf(out, "; %s", write->deleted ? "delete" : verb);
    else
        buffer_printf(out, "; %s%s", write->deleted ? "delete " : "", noun_of(space));
    add_bytes(out, name);
    if (space != SPACE_DATA || write->deleted)
        return;
    if (write->type == VALUE_STREAM)
        add_stream(out, write->value);
    else
        add_bytes(out, write->value);
}

static void add_part(struct buffer *out, const struct part_record *part, size_t most_writes)
{
    const struct finish *finish = &part->finish;
    format_finish(out, finish);
    buffer_printf(out, ", among %s", node_set_name(finish->parties).text);
    format_txns(out, ", after", part->fathers);
    if (finish->timestamp)
        buffer_printf(out, ", timestamp %" PRIu64, finish->timestamp);
    for (size_t i = 0; i < finish->writes.count && i < most_writes; i++) {
        add_write(out, &finish->writes.items[i]);
        buffer_printf(out, "%s", i < part->obsolete ? " (obsolete)" : "");
    }
    if (finish->writes.count > most_writes)
        buffer_printf(out, "; and %zu more", finish->writes.count - most_writes);
}

static void add_oks(struct buffer *out, struct ok_list oks)
{
    buffer_printf(out, "ok");
    for (size_t i = 0; i < oks.count; i++) {
        buffer_printf(out, "%s", i ? ";" : "");
        format_txn(out, oks.items[i].txn);
        buffer_printf(out, ", among %s", node_set_name(oks.items[i].parties).text);
        format_txns(out, ", after", oks.items[i].before);
    }
}

static void add_features(struct buffer *out, feature_set features)
{
    buffer_printf(out, "features");
    for (const char *separator = ":"; features; features &= features - 1, separator = ",")
        buffer_printf(out, "%s %s", separator, features_name_first(features).text);
}

static void add_positions(struct buffer *out, const struct positions_record *record)
{
    buffer_printf(out, "positions");
    for (size_t i = 0; i < record->count; i++) {
        const struct node_position *item = &record->items[i];
        buffer_printf(out, "%s n%d at record %" PRIu64 " of incarnation %" PRIu64, i ? "," : "",
                      item->node + 1, item->position.length,
                      log_position_incarnation(item->position));
    }
}

static void add_whole_until(struct buffer *out, const uint64_t epochs[MAX_RANGES])
{
    buffer_printf(out, "whole-until");
    for (unsigned range = 0; range < MAX_RANGES; range++) {
        if (epochs[range])
            buffer_printf(out, "; range %u, epoch %" PRIu64, range + 1, epochs[range]);
    }
}

void line_describe(const struct record *record, size_t most_writes, struct buffer *out)
{
    switch ((enum record_type)record->type) {
    case RECORD_INCARNATION:
        buffer_printf(out, "incarnation %" PRIu64 ", directory %016" PRIx64,
                      record->incarnation.incarnation, record->incarnation.directory);
        break;
    case RECORD_VIEW:
        buffer_printf(out, "view");
        format_view(out, record->view);
        break;
    case RECORD_PART:
    case RECORD_TIMESTAMPED_PART:
        buffer_printf(out, record->part.forwarded ? "forwarded-part" : "part");
        add_part(out, &record->part, most_writes);
        break;
    case RECORD_NEW_COOR:
        buffer_printf(out, "history");
        format_decisions(out, record->snapshot.last, record->snapshot.decisions);
        break;
    case RECORD_BATCH:
        buffer_printf(out, "batch");
        format_decisions(out, record->batch.batch_id, record->batch.decisions);
        break;
    case RECORD_MARKS:
        format_batch_id(out, "marks stable", record->marks.stable);
        format_batch_id(out, ", settled", record->marks.settled);
        format_txns(out, ", except", record->marks.cited);
        break;
    case RECORD_KEY_COUNT:
        buffer_printf(out, "key-count %" PRIu64, record->key_count.total);
        break;
    case RECORD_CEILING:
        buffer_printf(out, "ceiling %" PRIu64, record->ceiling);
        break;
    case RECORD_RUN_TIME:
        buffer_printf(out, "run-time %" PRIu64 " ms", record->run_time / MILLISECOND);
        break;
    case RECORD_NEXT_TOKEN:
        buffer_printf(out, "next-token %s", slice_quote(record->next_token).text);
        break;
    case RECORD_PROPOSED_EPOCH:
        buffer_printf(out, "claim epoch %" PRIu64, record->proposed_epoch);
        break;
    case RECORD_SINK:
        buffer_printf(out, "sink %s of %s, position %" PRIu64, slice_quote(record->sink.name).text,
                      slice_quote(record->sink.stream).text, record->sink.position);
        break;
    case RECORD_DONE:
        buffer_printf(out, "done");
        format_done(out, record->done);
        break;
    case RECORD_KILL:
        format_txns(out, "kill", record->kills);
        break;
    case RECORD_OK:
        add_oks(out, record->oks);
        break;
    case RECORD_FEATURES:
        add_features(out, record->features);
        break;
    case RECORD_STARTS:
        buffer_printf(out, "starts %zu", record->starts.count);
        break;
    case RECORD_POSITIONS:
        add_positions(out, &record->positions);
        break;
    case RECORD_WHOLE_UNTIL:
        add_whole_until(out, record->whole_until);
        break;
    case RECORD_CAUGHT_UP:
        buffer_printf(out, "caught-up %zu stored keys", record->caught_up.count);
        break;
    case RECORD_TYPES:
        break;
    }
}
