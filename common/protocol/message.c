#include "common/protocol/message.h"

#include "common/config/settings.h"

static void question_fields(struct codec *codec, struct access *access)
{
    codec_below(codec, &access->node, MAX_NODES);
    codec_below(codec, &access->kind, ACCESS_KINDS);
    codec_below(codec, &access->flags, UINT8_MAX);
    codec_slice(codec, &access->key);
    if (access->kind == ACCESS_LOCK)
        codec_below(codec, &access->mode, LOCK_MODES);
    if (access->kind == ACCESS_SCAN)
        codec_below(codec, &access->mode, TYPES);
    if (access->kind == ACCESS_SCAN || access->kind == ACCESS_RANGE ||
        access->kind == ACCESS_ROLL_BACK || access->kind == ACCESS_ENTRIES) {
        codec_u64(codec, &access->cursor);
        codec_u64(codec, &access->effort);
    }
}

static void access_fields(struct codec *codec, void *unit)
{
    struct access *access = unit;
    question_fields(codec, access);
    codec_bool(codec, &access->present);
    codec_bool(codec, &access->stream);
    codec_u64(codec, &access->number);
    codec_slice(codec, &access->value);
    if (access->flags & (ACCESS_WATCH | ACCESS_WATCHED))
        codec_u64(codec, &access->stamp);
}

static void access_list_fields(struct codec *codec, struct access_list *list)
{
    list->items = codec_list(codec, list->items, &list->count, sizeof *list->items, access_fields);
}

static void terms_fields(struct codec *codec, struct access_terms *terms)
{
    codec_below(codec, &terms->manner, MANNERS);
    codec_u64(codec, &terms->number);
    codec_u64(codec, &terms->cost);
    codec_below(codec, &terms->scheduler, SCHEDULER_KINDS);
    codec_bool(codec, &terms->revocable);
    codec_u64(codec, &terms->floor);
    codec_u64(codec, &terms->stamp);
    codec_bool(codec, &terms->snapshot);
    codec_u64(codec, &terms->patience);
}

static void setback_fields(struct codec *codec, struct setback *setback)
{
    codec_bool(codec, &setback->happened);
    codec_u64(codec, &setback->back_to);
    codec_slice(codec, &setback->why);
}

static void write_fields(struct codec *codec, void *unit)
{
    struct write *write = unit;
    codec_bool(codec, &write->deleted);
    codec_bool(codec, &write->stream);
    codec_slice(codec, &write->key);
    codec_slice(codec, &write->value);
}

static void write_set_fields(struct codec *codec, struct write_set *writes)
{
    codec_bool(codec, &writes->wipe);
    writes->items =
        codec_list(codec, writes->items, &writes->count, sizeof *writes->items, write_fields);
}

void message_finish_fields(struct codec *codec, struct finish *finish)
{
    codec_u64(codec, &finish->txn);
    codec_below(codec, &finish->mode, FINISH_MODES);
    codec_u64(codec, &finish->participants);
    write_set_fields(codec, &finish->writes);
}

static void decision_fields(struct codec *codec, void *unit)
{
    struct decision *decision = unit;
    codec_u64(codec, &decision->txn);
    codec_bool(codec, &decision->commit);
    codec_u64(codec, &decision->unaware);
    codec_slice(codec, &decision->databases);
}

static void decision_list_fields(struct codec *codec, struct decision_list *list)
{
    list->items =
        codec_list(codec, list->items, &list->count, sizeof *list->items, decision_fields);
}

void message_history_fields(struct codec *codec, struct history *history)
{
    codec_position(codec, &history->last);
    decision_list_fields(codec, &history->decisions);
    codec_per_node(codec, history->member_until);
}

void message_batch_fields(struct codec *codec, struct batch *batch)
{
    codec_position(codec, &batch->position);
    decision_list_fields(codec, &batch->decisions);
}

static void done_fields(struct codec *codec, void *unit)
{
    struct done *done = unit;
    codec_u64(codec, &done->txn);
    codec_slice(codec, &done->database);
}

void message_done_fields(struct codec *codec, struct done_list *done)
{
    done->items = codec_list(codec, done->items, &done->count, sizeof *done->items, done_fields);
}

void message_marks_fields(struct codec *codec, struct marks *marks)
{
    codec_position(codec, &marks->stable);
    codec_position(codec, &marks->settled);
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
}

static void outlook_fields(struct codec *codec, struct outlook *outlook)
{
    codec_u64(codec, &outlook->clock);
    codec_u64(codec, &outlook->asks);
    codec_u64(codec, &outlook->promised);
    codec_u64(codec, &outlook->writers_from);
    codec_u64(codec, &outlook->open_from);
    codec_u64(codec, &outlook->needed_from);
}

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
        view_fields(codec, &message->view);
        break;
    case MESSAGE_VISIT:
        codec_u64(codec, &message->visit.txn);
        codec_u64(codec, &message->visit.age);
        codec_bool(codec, &message->visit.returning);
        codec_bool(codec, &message->visit.wary);
        codec_slice(codec, &message->visit.program);
        codec_below(codec, &message->visit.runner, MAX_NODES);
        access_list_fields(codec, &message->visit.accesses);
        terms_fields(codec, &message->visit.terms);
        write_set_fields(codec, &message->visit.writes);
        break;
    case MESSAGE_FOUND:
        codec_u64(codec, &message->found.txn);
        codec_bool(codec, &message->found.refused);
        if (message->found.refused)
            setback_fields(codec, &message->found.setback);
        access_list_fields(codec, &message->found.accesses);
        codec_u64(codec, &message->found.clock);
        break;
    case MESSAGE_FINISH:
        message_finish_fields(codec, &message->finish);
        codec_u64(codec, &message->finish.stamp);
        break;
    case MESSAGE_READY:
        codec_u64(codec, &message->ready.txn);
        codec_below(codec, &message->ready.mode, FINISH_MODES);
        codec_txn_list(codec, &message->ready.before);
        codec_slice(codec, &message->ready.reply);
        codec_u64(codec, &message->ready.stamp);
        break;
    case MESSAGE_FAILED:
        codec_u64(codec, &message->failed.txn);
        codec_below(codec, &message->failed.cause, CAUSES);
        codec_slice(codec, &message->failed.why);
        codec_u64(codec, &message->failed.clock);
        break;
    case MESSAGE_OUTLOOK:
        outlook_fields(codec, &message->outlook);
        break;
    case MESSAGE_AWAIT:
        codec_u64(codec, &message->await.number);
        codec_slice(codec, &message->await.spans);
        break;
    case MESSAGE_NUDGE:
        codec_u64(codec, &message->nudge);
        break;
    case MESSAGE_BACKUP:
        codec_u64(codec, &message->backup.marker);
        codec_below(codec, &message->backup.step, BACKUP_STEPS);
        codec_below(codec, &message->backup.cause, CAUSES);
        codec_u64(codec, &message->backup.number);
        codec_slice(codec, &message->backup.bytes);
        break;
    case MESSAGE_OK:
        codec_u64(codec, &message->ok.txn);
        codec_u64(codec, &message->ok.participants);
        codec_txn_list(codec, &message->ok.before);
        codec_slice(codec, &message->ok.databases);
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
        message_history_fields(codec, &message->report.history);
        break;
    case MESSAGE_ACK:
        codec_position(codec, &message->ack.stored);
        codec_position(codec, &message->ack.settled);
        codec_u64(codec, &message->ack.low_water);
        break;
    case MESSAGE_DONE:
        message_done_fields(codec, &message->done);
        break;
    case MESSAGE_DOWN:
        codec_u64(codec, &message->down.nodes);
        codec_per_node(codec, message->down.low_water);
        break;
    case MESSAGE_NEW_COOR:
        message_history_fields(codec, &message->new_coor);
        break;
    case MESSAGE_BATCH:
        message_batch_fields(codec, &message->batch);
        break;
    case MESSAGE_STABLE:
        message_marks_fields(codec, &message->stable);
        break;
    case MESSAGE_PULSE:
        codec_u64(codec, &message->pulse.silent);
        codec_per_node(codec, message->pulse.low_water);
        break;
    case MESSAGE_SUSPECT:
        codec_u64(codec, &message->suspect);
        break;
    case MESSAGE_SURVEY:
        codec_u64(codec, &message->survey);
        break;
    case MESSAGE_WAITS:
        codec_u64(codec, &message->waits.clock);
        codec_u64(codec, &message->waits.resolved);
        waits_fields(codec, &message->waits.waits);
        break;
    case MESSAGE_FINDING:
        codec_u64(codec, &message->finding.suspect);
        codec_u64(codec, &message->finding.resolved);
        waits_remedy_list_fields(codec, &message->finding.remedies);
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
        [MESSAGE_FOUND] = "found",
        [MESSAGE_FINISH] = "finish",
        [MESSAGE_READY] = "ready",
        [MESSAGE_FAILED] = "failed",
        [MESSAGE_OK] = "ok",
        [MESSAGE_OUTLOOK] = "outlook",
        [MESSAGE_KILL] = "kill",
        [MESSAGE_WOUND] = "wound",
        [MESSAGE_REPORT] = "report",
        [MESSAGE_ACK] = "ack",
        [MESSAGE_ELECTED] = "elected",
        [MESSAGE_DOWN] = "down",
        [MESSAGE_NEW_COOR] = "new-coor",
        [MESSAGE_BATCH] = "batch",
        [MESSAGE_STABLE] = "stable",
        [MESSAGE_PULSE] = "pulse",
        [MESSAGE_SUSPECT] = "suspect",
        [MESSAGE_WAITS] = "waits",
        [MESSAGE_SURVEY] = "survey",
        [MESSAGE_FINDING] = "finding",
        [MESSAGE_AWAIT] = "await",
        [MESSAGE_NUDGE] = "nudge",
        [MESSAGE_DONE] = "done",
        [MESSAGE_BACKUP] = "backup",
    };
    return names[type];
}
