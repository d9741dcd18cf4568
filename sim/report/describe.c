#include "sim/report/describe.h"

#include <inttypes.h>

#include "common/protocol/format.h"

static const char *const backup_steps[BACKUP_STEPS] = {
    [BACKUP_HOLD] = "hold",           [BACKUP_READ] = "read",     [BACKUP_RELEASE] = "release",
    [BACKUP_HELD] = "held",           [BACKUP_PINNED] = "pinned", [BACKUP_PAGE] = "page",
    [BACKUP_LAST_PAGE] = "last page", [BACKUP_FAILED] = "failed",
};

static const char *const catch_up_steps[CATCH_UP_STEPS] = {
    [CATCH_UP_BEGIN] = "begin", [CATCH_UP_NEXT] = "next",           [CATCH_UP_STOP] = "stop",
    [CATCH_UP_PAGE] = "page",   [CATCH_UP_LAST_PAGE] = "last-page", [CATCH_UP_CHANGES] = "changes",
    [CATCH_UP_END] = "end",     [CATCH_UP_TOO_OLD] = "too-old",     [CATCH_UP_REFUSED] = "refused",
};

const char *describe_catch_up_step(enum catch_up_step step)
{
    return catch_up_steps[step];
}

/* Without the byte that names the key's space, and without quotes. */
static void add_key(struct buffer *out, struct slice key)
{
    struct slice_text quoted = slice_quote(slice_skip(key, key.size > 0));
    buffer_printf(out, " %.*s", (int)strlen(quoted.text) - 2, quoted.text + 1);
}

static void add_accesses(struct buffer *out, struct access_list accesses)
{
    static const char *const kinds[ACCESS_KINDS] = {
        [ACCESS_COUNT] = "count",
        [ACCESS_MATCH] = "match",
        [ACCESS_SCAN] = "scan",
        [ACCESS_FLUSHALL] = "flushall",
        [ACCESS_RANGE] = "range",
        [ACCESS_LOCK] = "lock",
        [ACCESS_LOCK_KEYSPACE] = "lock-keyspace",
        [ACCESS_HOLDS] = "holds",
        [ACCESS_UNLOCK] = "unlock",
        [ACCESS_ROLL_BACK] = "roll-back",
        [ACCESS_LOCKS] = "locks",
        [ACCESS_ENTRIES] = "entries",
        [ACCESS_RESTORE] = "restore",
        [ACCESS_OWN_KEYS] = "own-keys",
    };
    for (size_t i = 0; i < accesses.count; i++) {
        const struct access *access = &accesses.items[i];
        buffer_printf(out, "%s", i ? "" : ", for");
        if (access->kind == ACCESS_KEY)
            add_key(out, access->key);
        else
            buffer_printf(out, " %s(n%d)", kinds[access->kind], access->node + 1);
    }
}

static void add_finish(struct buffer *out, const struct finish *finish)
{
    format_finish(out, finish);
    for (size_t i = 0; i < finish->writes.count; i++)
        add_key(out, finish->writes.items[i].key);
}

void describe_message(const struct message *message, struct buffer *out)
{
    buffer_printf(out, "%s", message_type_name(message->type));
    switch ((enum message_type)message->type) {
    case MESSAGE_VIEW:
    case MESSAGE_ELECTED:
        format_view(out, message->view);
        break;
    case MESSAGE_VISIT:
        format_txn(out, message->visit.txn);
        add_accesses(out, message->visit.accesses);
        break;
    case MESSAGE_VISIT_RESULT:
        format_txn(out, message->visit_result.txn);
        break;
    case MESSAGE_FINISH:
        add_finish(out, &message->finish);
        break;
    case MESSAGE_READY:
        format_txn(out, message->ready.txn);
        format_txns(out, ", after", message->ready.before);
        break;
    case MESSAGE_FORWARD:
        add_finish(out, &message->forward.finish);
        break;
    case MESSAGE_VOTE:
        format_txn(out, message->vote);
        break;
    case MESSAGE_ROUND_REQUEST:
    case MESSAGE_ROUND_ANSWER:
        buffer_printf(out, " %" PRIu64 " in epoch %" PRIu64, message->round.number,
                      message->round.epoch);
        break;
    case MESSAGE_CATCH_UP:
        buffer_printf(out, " of range %d, %s", message->catch_up.range + 1,
                      catch_up_steps[message->catch_up.step]);
        for (size_t i = 0; i < message->catch_up.writes.count; i++)
            add_key(out, message->catch_up.writes.items[i].key);
        break;
    case MESSAGE_FAILED:
        format_txn(out, message->failed.txn);
        buffer_printf(out, ", %s", slice_quote(message->failed.why).text);
        break;
    case MESSAGE_STREAM_WAIT:
        buffer_printf(out, " %" PRIu64 "%s", message->stream_wait.number,
                      message->stream_wait.spans.size ? "" : " no longer");
        break;
    case MESSAGE_STREAM_READY:
        buffer_printf(out, " %" PRIu64, message->stream_ready);
        break;
    case MESSAGE_BACKUP:
        format_txn(out, message->backup.marker);
        buffer_printf(out, ", %s", backup_steps[message->backup.step]);
        break;
    case MESSAGE_OK:
        format_txn(out, message->ok.txn);
        format_txns(out, ", after", message->ok.before);
        break;
    case MESSAGE_DONE:
        format_done(out, message->done);
        break;
    case MESSAGE_KILL:
        format_txn(out, message->kill);
        break;
    case MESSAGE_WOUND:
        format_txns(out, "", message->wound);
        buffer_printf(out, "%s", message->wound.count ? "" : " nothing");
        break;
    case MESSAGE_REPORT:
        format_decisions(out, message->report.snapshot.last, message->report.snapshot.decisions);
        buffer_printf(out, "%s", message->report.recovering ? ", recovering" : "");
        break;
    case MESSAGE_ACK:
        format_batch_id(out, "", message->ack.stored);
        break;
    case MESSAGE_DOWN:
        buffer_printf(out, " %s",
                      message->down.nodes ? node_set_name(message->down.nodes).text : "nobody");
        break;
    case MESSAGE_NEW_COOR:
        format_decisions(out, message->new_coor.last, message->new_coor.decisions);
        break;
    case MESSAGE_BATCH:
        format_decisions(out, message->batch.batch_id, message->batch.decisions);
        break;
    case MESSAGE_STABLE:
        format_batch_id(out, "", message->stable.stable);
        format_batch_id(out, ", settled", message->stable.settled);
        break;
    case MESSAGE_WAITS_REQUEST:
        buffer_printf(out, "%s", message->waits_request == WAITS_ALL ? "" : " to confirm");
        break;
    case MESSAGE_WAITS:
        buffer_printf(out, " at %zu locks", message->waits.waits.count);
        break;
    case MESSAGE_DETECT_RESULT:
        for (size_t i = 0; i < message->detect_result.resolutions.count; i++) {
            const struct resolution *resolution = &message->detect_result.resolutions.items[i];
            buffer_printf(out, " %s %s", resolution->kind == RESOLUTION_ABORT ? "abort" : "advance",
                          txn_id_name(resolution->txn).text);
        }
        break;
    case MESSAGE_DETECT_REQUEST:
    case MESSAGE_HEARTBEAT:
    case MESSAGE_WATERMARKS:
    case MESSAGE_POSITION:
    case MESSAGE_COORDINATOR_HEARTBEAT:
    case MESSAGE_TYPES:
        break;
    }
}
