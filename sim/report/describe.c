#include "sim/report/describe.h"

#include <inttypes.h>

static const char *const modes[FINISH_MODES] = {
    [FINISH_PREPARE] = "prepare",
    [FINISH_ALONE] = "alone",
    [FINISH_READ] = "read-only",
    [FINISH_DISCARD] = "discard",
};

static const char *const backup_steps[BACKUP_STEPS] = {
    [BACKUP_HOLD] = "hold",           [BACKUP_READ] = "read",     [BACKUP_RELEASE] = "release",
    [BACKUP_HELD] = "held",           [BACKUP_PINNED] = "pinned", [BACKUP_PAGE] = "page",
    [BACKUP_LAST_PAGE] = "last page", [BACKUP_FAILED] = "failed",
};

static void add_txn(struct buffer *out, txn_id txn)
{
    buffer_printf(out, " %s", txn_id_name(txn).text);
}

static void add_txns(struct buffer *out, const char *label, struct txn_list list)
{
    buffer_printf(out, "%s", list.count ? label : "");
    for (size_t i = 0; i < list.count; i++)
        add_txn(out, list.ids[i]);
}

static void add_position(struct buffer *out, const char *label, struct position position)
{
    buffer_printf(out, "%s %" PRIu64 "/%" PRIu64, label, position.epoch, position.sequence);
}

static void add_decisions(struct buffer *out, struct decision_list decisions)
{
    for (size_t i = 0; i < decisions.count; i++) {
        bool commit = decisions.items[i].commit;
        if (i == 0 || commit != decisions.items[i - 1].commit)
            buffer_printf(out, ", %s", commit ? "commit" : "abort");
        add_txn(out, decisions.items[i].txn);
    }
}

static void add_history(struct buffer *out, const struct history *history)
{
    add_position(out, "", history->last);
    add_decisions(out, history->decisions);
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
        [ACCESS_COUNT] = "count",         [ACCESS_MATCH] = "match", [ACCESS_SCAN] = "scan",
        [ACCESS_WIPE] = "wipe",           [ACCESS_RANGE] = "range", [ACCESS_LOCK] = "lock",
        [ACCESS_SWEEP] = "sweep",         [ACCESS_HOLDS] = "holds", [ACCESS_UNLOCK] = "unlock",
        [ACCESS_ROLL_BACK] = "roll-back", [ACCESS_LOCKS] = "locks", [ACCESS_ENTRIES] = "entries",
        [ACCESS_RESTORE] = "restore",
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
    add_txn(out, finish->txn);
    buffer_printf(out, ", %s%s", modes[finish->mode], finish->writes.wipe ? ", wipe" : "");
    for (size_t i = 0; i < finish->writes.count; i++)
        add_key(out, finish->writes.items[i].key);
}

void describe_message(const struct message *message, struct buffer *out)
{
    buffer_printf(out, "%s", message_type_name(message->type));
    switch ((enum message_type)message->type) {
    case MESSAGE_VIEW:
    case MESSAGE_ELECTED:
        buffer_printf(out, " %" PRIu64 " on n%d, members %s", message->view.epoch,
                      message->view.coordinator + 1, node_set_name(message->view.members).text);
        break;
    case MESSAGE_VISIT:
        add_txn(out, message->visit.txn);
        add_accesses(out, message->visit.accesses);
        break;
    case MESSAGE_FOUND:
        add_txn(out, message->found.txn);
        break;
    case MESSAGE_FINISH:
        add_finish(out, &message->finish);
        break;
    case MESSAGE_READY:
        add_txn(out, message->ready.txn);
        add_txns(out, ", after", message->ready.before);
        break;
    case MESSAGE_FAILED:
        add_txn(out, message->failed.txn);
        buffer_printf(out, ", %s", slice_quote(message->failed.why).text);
        break;
    case MESSAGE_AWAIT:
        buffer_printf(out, " %" PRIu64 "%s", message->await.number,
                      message->await.spans.size ? "" : " no longer");
        break;
    case MESSAGE_NUDGE:
        buffer_printf(out, " %" PRIu64, message->nudge);
        break;
    case MESSAGE_BACKUP:
        add_txn(out, message->backup.marker);
        buffer_printf(out, ", %s", backup_steps[message->backup.step]);
        break;
    case MESSAGE_OK:
        add_txn(out, message->ok.txn);
        add_txns(out, ", after", message->ok.before);
        break;
    case MESSAGE_DONE:
        for (size_t i = 0; i < message->done.count; i++) {
            add_txn(out, message->done.items[i].txn);
            buffer_printf(out, " in %s", slice_quote(message->done.items[i].database).text);
        }
        break;
    case MESSAGE_KILL:
        add_txn(out, message->kill);
        break;
    case MESSAGE_WOUND:
        add_txns(out, "", message->wound);
        buffer_printf(out, "%s", message->wound.count ? "" : " nothing");
        break;
    case MESSAGE_REPORT:
        add_history(out, &message->report.history);
        buffer_printf(out, "%s", message->report.recovering ? ", recovering" : "");
        break;
    case MESSAGE_ACK:
        add_position(out, "", message->ack.stored);
        break;
    case MESSAGE_DOWN:
        buffer_printf(out, " %s",
                      message->down.nodes ? node_set_name(message->down.nodes).text : "nobody");
        break;
    case MESSAGE_NEW_COOR:
        add_history(out, &message->new_coor);
        break;
    case MESSAGE_BATCH:
        add_position(out, "", message->batch.position);
        add_decisions(out, message->batch.decisions);
        break;
    case MESSAGE_STABLE:
        add_position(out, "", message->stable.stable);
        add_position(out, ", settled", message->stable.settled);
        break;
    case MESSAGE_SURVEY:
        buffer_printf(out, "%s", message->survey == SURVEY_AFRESH ? "" : " to confirm");
        break;
    case MESSAGE_WAITS:
        buffer_printf(out, " at %zu locks", message->waits.waits.count);
        break;
    case MESSAGE_FINDING:
        for (size_t i = 0; i < message->finding.remedies.count; i++) {
            const struct remedy *remedy = &message->finding.remedies.items[i];
            buffer_printf(out, " %s %s", remedy->kind == REMEDY_ABORT ? "abort" : "advance",
                          txn_id_name(remedy->txn).text);
        }
        break;
    case MESSAGE_SUSPECT:
    case MESSAGE_HEARTBEAT:
    case MESSAGE_OUTLOOK:
    case MESSAGE_PULSE:
    case MESSAGE_TYPES:
        break;
    }
}
