#include "common/protocol/message.h"

#include "common/config/settings.h"

/* Version 1 had two types, and stored a boolean: true for a stream. */
static void value_type_field(struct codec *codec, uint8_t *type)
{
    if (codec_reads_version_1(codec)) {
        bool stream;
        codec_bool(codec, &stream);
        *type = stream ? VALUE_STREAM : VALUE_STRING;
    } else {
        codec_below(codec, type, VALUE_TYPES);
    }
}

static void key_answer_fields(struct codec *codec, struct key_answer *answer, unsigned flags)
{
    codec_bool(codec, &answer->present);
    if (answer->present) {
        codec_below(codec, &answer->type, VALUE_TYPES);
        codec_u32(codec, &answer->size);
        codec_slice(codec, &answer->value);
    }
    if (flags & (ACCESS_WATCH | ACCESS_WATCHED))
        codec_u64(codec, &answer->watch_version);
}

static void access_fields(struct codec *codec, void *unit)
{
    struct access *access = unit;
    union access_answer *answer = &access->answer;
    codec_begin(codec);
    codec_below(codec, &access->node, MAX_NODES);
    codec_below(codec, &access->kind, ACCESS_KINDS);
    codec_below(codec, &access->flags, UINT8_MAX);
    codec_slice(codec, &access->key);
    switch ((enum access_kind)access->kind) {
    case ACCESS_KEY:
        key_answer_fields(codec, &answer->key, access->flags);
        break;
    case ACCESS_COUNT:
        codec_u64(codec, &answer->key_count);
        break;
    case ACCESS_MATCH:
        codec_slice(codec, &answer->matches);
        break;
    case ACCESS_SCAN:
        codec_u64(codec, &access->scan.cursor);
        codec_u32(codec, &access->scan.limit);
        codec_below(codec, &access->scan.types, VALUE_TYPE_ALL + 1);
        codec_slice(codec, &answer->scan.keys);
        codec_u64(codec, &answer->scan.next_cursor);
        break;
    case ACCESS_RANGE:
        codec_u64(codec, &access->pairs.limit);
        codec_u32(codec, &access->pairs.prefix_size);
        codec_u32(codec, &access->pairs.extra);
        codec_slice(codec, &answer->pairs);
        break;
    case ACCESS_LOCK:
        codec_below(codec, &access->lock_mode, LOCK_MODES);
        break;
    case ACCESS_HOLDS:
        codec_bool(codec, &answer->held);
        break;
    case ACCESS_ROLL_BACK:
        codec_u64(codec, &access->first_visit);
        break;
    case ACCESS_LOCKS:
        codec_slice(codec, &answer->locks);
        break;
    case ACCESS_ENTRIES:
        codec_u64(codec, &access->entries.limit);
        codec_u64(codec, &access->entries.newest);
        codec_slice(codec, &answer->entries.list);
        codec_u64(codec, &answer->entries.count_to_end);
        break;
    case ACCESS_RESTORE:
        codec_slice(codec, &answer->restore.leftovers);
        codec_u64(codec, &answer->restore.id);
        codec_bool(codec, &answer->restore.sinks_behind);
        break;
    case ACCESS_FLUSHALL:
    case ACCESS_LOCK_KEYSPACE:
    case ACCESS_UNLOCK:
    case ACCESS_OWN_KEYS:
    case ACCESS_KINDS:
        break;
    }
    if (codec_optional(codec))
        codec_below(codec, &access->range, MAX_RANGES);
    else
        access->range = access->node;
    codec_end(codec);
}

static void access_list_fields(struct codec *codec, struct access_list *list)
{
    list->items = codec_list(codec, list->items, &list->count, sizeof *list->items, access_fields);
}

static void visit_options_fields(struct codec *codec, struct visit_options *options)
{
    codec_begin(codec);
    codec_below(codec, &options->wait_policy, WAIT_POLICIES);
    codec_u64(codec, &options->number);
    codec_u64(codec, &options->cost);
    codec_below(codec, &options->scheduler, SCHEDULER_KINDS);
    codec_bool(codec, &options->revocable);
    codec_u64(codec, &options->rollback_limit);
    codec_u64(codec, &options->timestamp);
    codec_bool(codec, &options->snapshot);
    codec_u64(codec, &options->wait_limit);
    codec_end(codec);
}

static void partial_rollback_fields(struct codec *codec, struct partial_rollback *partial_rollback)
{
    codec_begin(codec);
    codec_bool(codec, &partial_rollback->happened);
    codec_u64(codec, &partial_rollback->back_to);
    codec_slice(codec, &partial_rollback->why);
    codec_end(codec);
}

static void write_fields(struct codec *codec, void *unit)
{
    struct write *write = unit;
    codec_begin(codec);
    codec_bool(codec, &write->deleted);
    value_type_field(codec, &write->type);
    codec_slice(codec, &write->key);
    codec_slice(codec, &write->value);
    codec_end(codec);
}

void message_write_set_fields(struct codec *codec, struct write_set *writes)
{
    codec_begin(codec);
    codec_bool(codec, &writes->flushall);
    writes->items =
        codec_list(codec, writes->items, &writes->count, sizeof *writes->items, write_fields);
    codec_end(codec);
}

void message_finish_fields(struct codec *codec, struct finish *finish)
{
    codec_begin(codec);
    codec_u64(codec, &finish->txn);
    codec_below(codec, &finish->mode, FINISH_MODES);
    codec_u64(codec, &finish->parties);
    message_write_set_fields(codec, &finish->writes);
    codec_end(codec);
}

static void decision_fields(struct codec *codec, void *unit)
{
    struct decision *decision = unit;
    codec_begin(codec);
    codec_u64(codec, &decision->txn);
    codec_bool(codec, &decision->commit);
    codec_u64(codec, &decision->unsettled_nodes);
    codec_slice(codec, &decision->databases);
    codec_end(codec);
}

static void decision_list_fields(struct codec *codec, struct decision_list *list)
{
    list->items =
        codec_list(codec, list->items, &list->count, sizeof *list->items, decision_fields);
}

static void issuer_fields(struct codec *codec, void *unit)
{
    struct issuer *issuer = unit;
    codec_begin(codec);
    codec_u64(codec, &issuer->id);
    codec_u64(codec, &issuer->first_txn);
    codec_end(codec);
}

void message_decision_snapshot_fields(struct codec *codec, struct decision_snapshot *snapshot)
{
    codec_begin(codec);
    codec_batch_id(codec, &snapshot->last);
    decision_list_fields(codec, &snapshot->decisions);
    codec_per_node(codec, snapshot->member_until);
    struct issuer_list *issuers = &snapshot->issuers;
    if (codec_optional(codec))
        issuers->items = codec_list(codec, issuers->items, &issuers->count, sizeof(struct issuer),
                                    issuer_fields);
    else
        *issuers = (struct issuer_list){0};
    if (codec_optional(codec))
        codec_per_node(codec, snapshot->kept_until);
    else
        memset(snapshot->kept_until, 0, sizeof snapshot->kept_until);
    codec_end(codec);
}

void message_batch_fields(struct codec *codec, struct batch *batch)
{
    codec_begin(codec);
    codec_batch_id(codec, &batch->batch_id);
    decision_list_fields(codec, &batch->decisions);
    codec_end(codec);
}

static void done_fields(struct codec *codec, void *unit)
{
    struct done *done = unit;
    codec_begin(codec);
    codec_u64(codec, &done->txn);
    codec_slice(codec, &done->database);
    codec_end(codec);
}

void message_done_fields(struct codec *codec, struct done_list *done)
{
    done->items = codec_list(codec, done->items, &done->count, sizeof *done->items, done_fields);
}

void message_ok_fields(struct codec *codec, struct ok *ok)
{
    codec_u64(codec, &ok->txn);
    codec_u64(codec, &ok->parties);
    codec_txn_list(codec, &ok->before);
    codec_slice(codec, &ok->databases);
}

void message_marks_fields(struct codec *codec, struct marks *marks)
{
    codec_begin(codec);
    codec_batch_id(codec, &marks->stable);
    codec_batch_id(codec, &marks->settled);
    if (codec_optional(codec))
        codec_txn_list(codec, &marks->cited);
    else
        marks->cited = (struct txn_list){0};
    codec_end(codec);
}

void message_position_fields(struct codec *codec, struct log_position *position)
{
    codec_begin(codec);
    codec_u64(codec, &position->start);
    codec_u64(codec, &position->length);
    codec_u64(codec, &position->epoch);
    codec_end(codec);
}

static void health_fields(struct codec *codec, struct health_report *health)
{
    /* A sickness of a later release reads as the most general one. */
    uint32_t sickness = health->sickness;
    codec_begin(codec);
    codec_u32(codec, &sickness);
    codec_u64(codec, &health->log_delay);
    codec_u64(codec, &health->checkpoint_delay);
    codec_bool(codec, &health->checkpoint_holds_others);
    codec_bool(codec, &health->has_large_flush);
    codec_u64(codec, &health->cannot_dial);
    if (codec_optional(codec))
        codec_u64(codec, &health->quickest_flush);
    codec_end(codec);
    health->sickness = sickness < SICKNESSES ? (uint8_t)sickness : SICKNESS_LAGGING;
}

static void holdings_fields(struct codec *codec, struct holdings_report *holdings)
{
    codec_begin(codec);
    codec_per_node(codec, holdings->whole_until);
    codec_bool(codec, &holdings->awaits_epoch);
    codec_u64(codec, &holdings->keys_copied);
    codec_u64(codec, &holdings->keys_to_copy);
    codec_u64(codec, &holdings->with_keys);
    codec_end(codec);
}

static void figures_fields(struct codec *codec, struct node_figures *figures)
{
    codec_begin(codec);
    codec_u64(codec, &figures->uptime);
    codec_u64(codec, &figures->keys);
    codec_u64(codec, &figures->stored_keys);
    codec_u64(codec, &figures->commits);
    codec_u64(codec, &figures->connections);
    codec_end(codec);
}

static void heartbeat_fields(struct codec *codec, struct heartbeat *heartbeat)
{
    codec_u64(codec, &heartbeat->cluster);
    codec_u64(codec, &heartbeat->epoch);
    codec_u64(codec, &heartbeat->directory);
    codec_bool(codec, &heartbeat->eligible);
    codec_bool(codec, &heartbeat->candidate);
    codec_bool(codec, &heartbeat->up);
    codec_bool(codec, &heartbeat->accepts_loss);
    codec_u64(codec, &heartbeat->last_age);
    codec_u64(codec, &heartbeat->stable_epoch);
    codec_u64(codec, &heartbeat->shared_epoch);
    codec_u64(codec, &heartbeat->features);
    health_fields(codec, &heartbeat->health);
    codec_u64(codec, &heartbeat->wanted);
    codec_bool(codec, &heartbeat->view_is_broken);
    codec_u64(codec, &heartbeat->start);
    codec_u64(codec, &heartbeat->your_directory);
    message_position_fields(codec, &heartbeat->your_position);
    if (codec_optional(codec)) {
        codec_u64(codec, &heartbeat->reachable);
        codec_u64(codec, &heartbeat->long_lost);
        holdings_fields(codec, &heartbeat->holdings);
    } else {
        heartbeat->reachable = heartbeat->long_lost = 0;
        heartbeat->holdings = (struct holdings_report){0};
    }
    if (codec_optional(codec))
        figures_fields(codec, &heartbeat->figures);
    else
        heartbeat->figures = (struct node_figures){0};
}

static void catch_up_fields(struct codec *codec, struct catch_up_message *catch_up)
{
    codec_below(codec, &catch_up->step, CATCH_UP_STEPS);
    codec_below(codec, &catch_up->range, MAX_RANGES);
    codec_u64(codec, &catch_up->number);
    codec_u64(codec, &catch_up->epoch);
    codec_u64(codec, &catch_up->whole_until);
    message_write_set_fields(codec, &catch_up->writes);
    codec_u64(codec, &catch_up->keys_to_copy);
}

static void watermarks_fields(struct codec *codec, struct watermarks *watermarks)
{
    codec_u64(codec, &watermarks->clock);
    codec_u64(codec, &watermarks->asks);
    codec_u64(codec, &watermarks->promised);
    codec_u64(codec, &watermarks->writers_from);
    codec_u64(codec, &watermarks->open_from);
    codec_u64(codec, &watermarks->needed_from);
}

/* A struct that only one type of message carries has no array of its own: its fields follow the
 * type, and it grows with the message. */
static void message_fields(struct codec *codec, void *unit)
{
    struct message *message = unit;
    codec_below(codec, &message->type, MESSAGE_TYPES);
    switch ((enum message_type)message->type) {
    case MESSAGE_HEARTBEAT:
        heartbeat_fields(codec, &message->heartbeat);
        break;
    case MESSAGE_VIEW:
    case MESSAGE_ELECTED:
        view_pointer_fields(codec, &message->view);
        break;
    case MESSAGE_VISIT:
        codec_u64(codec, &message->visit.txn);
        codec_u64(codec, &message->visit.age);
        codec_bool(codec, &message->visit.returning);
        codec_bool(codec, &message->visit.no_dirty_reads);
        codec_slice(codec, &message->visit.program);
        codec_below(codec, &message->visit.runner, MAX_NODES);
        access_list_fields(codec, &message->visit.accesses);
        visit_options_fields(codec, &message->visit.options);
        message_write_set_fields(codec, &message->visit.writes);
        if (codec_optional(codec))
            codec_u64(codec, &message->visit.epoch);
        else
            message->visit.epoch = 0;
        break;
    case MESSAGE_VISIT_RESULT:
        codec_u64(codec, &message->visit_result.txn);
        codec_bool(codec, &message->visit_result.refused);
        if (message->visit_result.refused)
            partial_rollback_fields(codec, &message->visit_result.partial_rollback);
        access_list_fields(codec, &message->visit_result.accesses);
        codec_u64(codec, &message->visit_result.clock);
        break;
    case MESSAGE_FINISH:
        message_finish_fields(codec, &message->finish);
        codec_u64(codec, &message->finish.timestamp);
        break;
    case MESSAGE_READY:
        codec_u64(codec, &message->ready.txn);
        codec_below(codec, &message->ready.mode, FINISH_MODES);
        codec_txn_list(codec, &message->ready.before);
        codec_slice(codec, &message->ready.reply);
        codec_u64(codec, &message->ready.timestamp);
        if (codec_optional(codec))
            codec_u32(codec, &message->ready.forwards);
        else
            message->ready.forwards = 0;
        break;
    case MESSAGE_FORWARD:
        codec_u64(codec, &message->forward.epoch);
        message_finish_fields(codec, &message->forward.finish);
        codec_u64(codec, &message->forward.finish.timestamp);
        codec_u64(codec, &message->forward.obsolete);
        codec_require(codec, message->forward.obsolete <= message->forward.finish.writes.count);
        break;
    case MESSAGE_VOTE:
        codec_u64(codec, &message->vote);
        break;
    case MESSAGE_ROUND_REQUEST:
    case MESSAGE_ROUND_ANSWER:
        codec_u64(codec, &message->round.epoch);
        codec_u64(codec, &message->round.number);
        break;
    case MESSAGE_CATCH_UP:
        catch_up_fields(codec, &message->catch_up);
        break;
    case MESSAGE_FAILED:
        codec_u64(codec, &message->failed.txn);
        codec_below(codec, &message->failed.cause, CAUSES);
        codec_slice(codec, &message->failed.why);
        codec_u64(codec, &message->failed.clock);
        break;
    case MESSAGE_WATERMARKS:
        watermarks_fields(codec, &message->watermarks);
        break;
    case MESSAGE_STREAM_WAIT:
        codec_u64(codec, &message->stream_wait.number);
        codec_slice(codec, &message->stream_wait.spans);
        break;
    case MESSAGE_STREAM_READY:
        codec_u64(codec, &message->stream_ready);
        break;
    case MESSAGE_BACKUP:
        codec_u64(codec, &message->backup.marker);
        codec_below(codec, &message->backup.step, BACKUP_STEPS);
        codec_below(codec, &message->backup.cause, CAUSES);
        codec_u64(codec, &message->backup.number);
        codec_slice(codec, &message->backup.bytes);
        break;
    case MESSAGE_OK:
        message_ok_fields(codec, &message->ok);
        break;
    case MESSAGE_KILL:
        codec_u64(codec, &message->kill);
        break;
    case MESSAGE_WOUND:
        codec_txn_list(codec, &message->wound);
        break;
    case MESSAGE_REPORT:
        codec_bool(codec, &message->report.recovering);
        codec_u64(codec, &message->report.low_water);
        message_decision_snapshot_fields(codec, &message->report.snapshot);
        if (codec_optional(codec))
            issuer_fields(codec, &message->report.issuer);
        else
            message->report.issuer = (struct issuer){0};
        break;
    case MESSAGE_POSITION:
        message_position_fields(codec, &message->position);
        break;
    case MESSAGE_ACK:
        codec_batch_id(codec, &message->ack.stored);
        codec_batch_id(codec, &message->ack.settled);
        codec_u64(codec, &message->ack.low_water);
        codec_txn_list(codec, &message->ack.cited);
        break;
    case MESSAGE_DONE:
        message_done_fields(codec, &message->done);
        break;
    case MESSAGE_DOWN:
        codec_u64(codec, &message->down.nodes);
        codec_per_node(codec, message->down.low_water);
        break;
    case MESSAGE_NEW_COOR:
        message_decision_snapshot_fields(codec, &message->new_coor);
        break;
    case MESSAGE_BATCH:
        message_batch_fields(codec, &message->batch);
        break;
    case MESSAGE_STABLE:
        message_marks_fields(codec, &message->stable);
        break;
    case MESSAGE_COORDINATOR_HEARTBEAT:
        codec_u64(codec, &message->coordinator_heartbeat.silent);
        codec_per_node(codec, message->coordinator_heartbeat.low_water);
        codec_u64(codec, &message->coordinator_heartbeat.lagging);
        break;
    case MESSAGE_DETECT_REQUEST:
        codec_u64(codec, &message->detect_request);
        break;
    case MESSAGE_WAITS_REQUEST:
        codec_u64(codec, &message->waits_request);
        break;
    case MESSAGE_WAITS:
        codec_u64(codec, &message->waits.clock);
        codec_u64(codec, &message->waits.resolved);
        waits_fields(codec, &message->waits.waits);
        break;
    case MESSAGE_DETECT_RESULT:
        codec_u64(codec, &message->detect_result.detect_request);
        codec_u64(codec, &message->detect_result.resolved);
        waits_resolution_list_fields(codec, &message->detect_result.resolutions);
        break;
    case MESSAGE_TYPES:
        break;
    }
}

void message_encode(const struct message *message, struct buffer *out)
{
    codec_write(out, message_fields, message);
}

bool message_decode(struct message *message, struct slice *input, struct codec_reader *reader)
{
    return codec_read(reader, input, message_fields, message);
}

const char *message_type_name(enum message_type type)
{
    static const char *const names[MESSAGE_TYPES] = {
        [MESSAGE_HEARTBEAT] = "heartbeat",
        [MESSAGE_VIEW] = "view",
        [MESSAGE_VISIT] = "visit",
        [MESSAGE_VISIT_RESULT] = "visit-result",
        [MESSAGE_FINISH] = "finish",
        [MESSAGE_READY] = "ready",
        [MESSAGE_FAILED] = "failed",
        [MESSAGE_OK] = "ok",
        [MESSAGE_WATERMARKS] = "watermarks",
        [MESSAGE_KILL] = "kill",
        [MESSAGE_WOUND] = "wound",
        [MESSAGE_REPORT] = "report",
        [MESSAGE_POSITION] = "position",
        [MESSAGE_ACK] = "ack",
        [MESSAGE_ELECTED] = "elected",
        [MESSAGE_DOWN] = "down",
        [MESSAGE_NEW_COOR] = "new-coor",
        [MESSAGE_BATCH] = "batch",
        [MESSAGE_STABLE] = "stable",
        [MESSAGE_COORDINATOR_HEARTBEAT] = "coordinator-heartbeat",
        [MESSAGE_DETECT_REQUEST] = "detect-request",
        [MESSAGE_WAITS] = "waits",
        [MESSAGE_WAITS_REQUEST] = "waits-request",
        [MESSAGE_DETECT_RESULT] = "detect-result",
        [MESSAGE_STREAM_WAIT] = "stream-wait",
        [MESSAGE_STREAM_READY] = "stream-ready",
        [MESSAGE_DONE] = "done",
        [MESSAGE_BACKUP] = "backup",
        [MESSAGE_FORWARD] = "forward",
        [MESSAGE_VOTE] = "vote",
        [MESSAGE_ROUND_REQUEST] = "round-request",
        [MESSAGE_ROUND_ANSWER] = "round-answer",
        [MESSAGE_CATCH_UP] = "catch-up",
    };
    return names[type];
}
