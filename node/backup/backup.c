#include "node/backup/backup.h"

#include "common/backup/item.h"
#include "node/backup/backups.h"
#include "node/member/admit.h"

enum backup_phase {
    PHASE_HOLDING, /* awaits HELD from every primary */
    PHASE_MARKING, /* awaits PINNED */
    PHASE_IDLE,
    PHASE_READING,
    PHASE_OVER,
};

struct backup {
    struct backups *backups;
    txn_listener *listener;
    void *context;
    struct list_link link;

    enum backup_phase phase;
    struct txn *txn; /* the marker's */
    txn_id marker;
    node_set awaited;
    node_set unread; /* the nodes that hold or have pinned a snapshot for it */
    struct item_heading heading;
    bool has_sent_heading;
    micros idle_since;

    /* Once it is over: the answer to any request. */
    struct txn_answer last_answer;
    struct error why;
};

static void send_step(struct backup *backup, node_set nodes, enum backup_step step, uint64_t number)
{
    struct message message = {MESSAGE_BACKUP,
                              .backup = {backup->marker, (uint8_t)step, .number = number}};
    NODE_SET_EACH(other, nodes)
        runtime_send(backup->backups->runtime, other, &message);
}

static void end(struct backup *backup, struct txn_answer last_answer)
{
    send_step(backup, backup->unread, BACKUP_RELEASE, 0);
    backup->unread = 0;
    backup->phase = PHASE_OVER;
    error_set(&backup->why, "%.*s", (int)last_answer.why.size,
              last_answer.why.size ? last_answer.why.data : "");
    backup->last_answer = last_answer;
    backup->last_answer.why = slice_of(backup->why.text);
}

static void fail(struct backup *backup, enum cause cause, struct slice why)
{
    if (backup->phase == PHASE_OVER)
        return;
    bool owes_answer = backup->phase != PHASE_IDLE;
    if (backup->phase > PHASE_MARKING) {
        observer_probe(backup->backups->runtime->observer, PROBE_BACKUP_BROKEN);
        observer_notice(backup->backups->runtime->observer, "backup %s failed: %.*s",
                        txn_id_name(backup->marker).text, (int)why.size, why.data);
    }
    end(backup, (struct txn_answer){.failed = true, .cause = cause, .why = why});
    if (owes_answer)
        backup->listener(backup->context, &backup->last_answer);
}

static void succeed(struct backup *backup, struct slice reply)
{
    backup->phase = PHASE_IDLE;
    backup->idle_since = backup->backups->runtime->now.steady;
    runtime_review_at(backup->backups->runtime,
                      backup->idle_since + backup->backups->runtime->settings->idle_timeout);
    backup->listener(backup->context, &(struct txn_answer){.reply = reply});
}

/* With copies, a lost primary gives RETRY for as long as a failover may replace it. */
static enum admission admit(const struct backups *backups, node_set primaries,
                            struct refusal *refusal)
{
    range_set all = range_set_all(backups->runtime->settings->node_count);
    if (member_has_copies(backups->member) &&
        admit_ranges(backups->member, all, refusal) == ADMIT_NEVER)
        return ADMIT_NEVER;
    return admit_transaction(backups->member, primaries, true, refusal);
}

struct backup *backup_begin(struct backups *backups, txn_listener *listener, void *context)
{
    struct backup *backup = memory_alloc(sizeof *backup);
    *backup = (struct backup){backups, listener, .context = context};
    list_append(&backups->owned, &backup->link);

    const struct ranges *ranges = member_ranges(backups->member);
    node_set all = 0;
    RANGE_SET_EACH(range, range_set_all(backups->runtime->settings->node_count))
        all |= node_set_of(ranges_primary(ranges, range));
    struct refusal refusal;
    enum admission admission = admit(backups, all, &refusal);
    if (admission == ADMIT_NEVER) {
        fail(backup, refusal.cause, slice_of(refusal.text));
    } else if (admission == ADMIT_LATER) {
        fail(backup, CAUSE_RETRY, SLICE("the cluster is not up yet"));
    } else {
        /* The marker needs no listener, since each node reports its outcome as PINNED or FAILED. */
        backup->txn = request_begin_marker(backups->owner, &backup->marker);
        backup->awaited = backup->unread = all;
        NODE_SET_EACH(primary, all)
            send_step(backup, node_set_of(primary), BACKUP_HOLD, ranges_led_by(ranges, primary));
    }
    return backup;
}

void backup_read(struct backup *backup, size_t bytes)
{
    if (backup->phase == PHASE_OVER) {
        backup->listener(backup->context, &backup->last_answer);
        return;
    }
    assert(backup->phase == PHASE_IDLE && backup->unread);
    backup->phase = PHASE_READING;
    send_step(backup, node_set_of(node_set_first(backup->unread)), BACKUP_READ, bytes);
}

void backup_release(struct backup *backup)
{
    send_step(backup, backup->unread, BACKUP_RELEASE, 0);
    if (backup->txn)
        request_release(backup->txn);
    list_remove(&backup->link);
    free(backup);
}

static void receive_held(struct backup *backup, node_id from)
{
    backup->awaited &= ~node_set_of(from);
    if (backup->awaited)
        return;
    backup->phase = PHASE_MARKING;
    backup->awaited = backup->unread;
    request_commit_marker(backup->txn);
}

static void receive_pinned(struct backups *backups, struct backup *backup, node_id from,
                           uint64_t keys)
{
    backup->heading.keys += keys;
    backup->awaited &= ~node_set_of(from);
    if (backup->awaited)
        return;
    backup->heading.nodes = backups->runtime->settings->node_count;
    backup->heading.taken_at = backups->runtime->now.wall;
    observer_notice(backups->runtime->observer, "backup %s has its cut",
                    txn_id_name(backup->marker).text);
    succeed(backup, SLICE(""));
}

static void receive_page(struct backup *backup, node_id from, const struct backup_message *message)
{
    struct buffer page = {0};
    if (!backup->has_sent_heading)
        item_encode(&(struct item){ITEM_HEADING, .heading = backup->heading}, &page);
    backup->has_sent_heading = true;
    buffer_append_slice(&page, message->bytes);
    if (message->step == BACKUP_LAST_PAGE)
        backup->unread &= ~node_set_of(from);
    if (!backup->unread)
        item_encode(&(struct item){.kind = ITEM_END}, &page);
    succeed(backup, buffer_slice(&page));
    buffer_free(&page);

    if (!backup->unread) {
        observer_notice(backup->backups->runtime->observer, "backup %s has been read to its end",
                        txn_id_name(backup->marker).text);
        end(backup, (struct txn_answer){.refused = true, .why = SLICE("the backup has ended")});
    }
}

static struct backup *find_live(const struct backups *backups, txn_id marker)
{
    LIST_EACH(backup, &backups->owned, struct backup, link) {
        if (backup->marker == marker && backup->phase != PHASE_OVER)
            return backup;
    }
    return NULL;
}

void backup_receive(struct backups *backups, node_id from, const struct backup_message *message)
{
    struct backup *backup = find_live(backups, message->marker);
    if (!backup)
        return;
    if (message->step == BACKUP_HELD)
        receive_held(backup, from);
    else if (message->step == BACKUP_PINNED)
        receive_pinned(backups, backup, from, message->number);
    else if (message->step == BACKUP_FAILED)
        fail(backup, message->cause, message->bytes);
    else
        receive_page(backup, from, message);
}

void backup_review(struct backups *backups)
{
    LIST_EACH(backup, &backups->owned, struct backup, link) {
        if (backup->phase == PHASE_IDLE &&
            runtime_is_due(backups->runtime,
                           backup->idle_since + backups->runtime->settings->idle_timeout))
            fail(backup, CAUSE_RETRY, SLICE("the client asked for nothing within idle-timeout"));

        /* An id that stayed in use would hold back this node's low-water mark. */
        if (backup->phase == PHASE_OVER && backup->txn) {
            request_release(backup->txn);
            backup->txn = NULL;
        }
    }
}

void backup_note_lost_peer(struct backups *backups, node_id peer)
{
    LIST_EACH(backup, &backups->owned, struct backup, link) {
        bool another_may_serve =
            backup->phase <= PHASE_MARKING && member_has_copies(backups->member);
        if (node_set_has(backup->unread, peer))
            fail(backup, another_may_serve ? CAUSE_RETRY : CAUSE_NODEDOWN,
                 slice_of(admit_node_is_down(backups->member, peer).text));
    }
}
