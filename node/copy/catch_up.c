#include "node/copy/catch_up.h"

#include "common/protocol/timing.h"
#include "node/copy/copies.h"
#include "node/copy/page.h"

enum {
    /* After a refusal it waits for this part of a heartbeat. */
    RETRIES_IN_A_HEARTBEAT = 10,
};

static uint64_t whole_until(const struct copies *copies, range_id range)
{
    return copies->member->holdings.whole_until[range];
}

static void send_step(struct copies *copies, range_id range, enum catch_up_step step)
{
    const struct catch_up *catch_up = &copies->catch_ups.of[range];
    struct catch_up_message message = {(uint8_t)step, range, catch_up->number,
                                       copies->member->holdings.epoch,
                                       .whole_until = whole_until(copies, range)};
    runtime_send(copies->runtime, catch_up->source,
                 &(struct message){MESSAGE_CATCH_UP, .catch_up = message});
}

static void become_idle(struct copies *copies, range_id range, micros pause)
{
    copies->catch_ups.of[range] =
        (struct catch_up){.not_before = copies->runtime->now.steady + pause};
    copies->catch_ups.busy &= ~range_set_of(range);
}

static micros retry_pause(const struct copies *copies)
{
    return timing_heartbeat(copies->runtime->settings->failure_timeout) / RETRIES_IN_A_HEARTBEAT;
}

static void stop(struct copies *copies, range_id range)
{
    observer_probe(copies->runtime->observer, PROBE_CATCH_UP_STOPPED);
    if (copies->catch_ups.of[range].stage != CATCH_UP_DELETING)
        send_step(copies, range, CATCH_UP_STOP);
    become_idle(copies, range, 0);
}

void catch_up_stop(struct copies *copies, node_set sources)
{
    RANGE_SET_EACH(range, copies->catch_ups.busy) {
        if (node_set_has(sources, copies->catch_ups.of[range].source))
            stop(copies, range);
    }
}

/* Storing */

void catch_up_apply(struct copies *copies, struct write_set writes)
{
    for (size_t i = 0; i < writes.count; i++) {
        const struct write *write = &writes.items[i];
        if (write->key.data[0] == SPACE_STREAM_LOG)
            stream_log_put_bounds(copies->stream_logs, write);
        else
            store_put(copies->store, write);
        if (write->key.data[0] == SPACE_TOKEN)
            token_expiry_note_commit(copies->token_expiry, write->key);
    }
}

static void store_writes(struct copies *copies, struct write_set writes)
{
    if (writes.count == 0)
        return;
    wal_append_deferred(copies->wal, &(struct record){RECORD_CAUGHT_UP, .caught_up = writes});
    catch_up_apply(copies, writes);
}

/* Asking */

static void ask(struct copies *copies, range_id range, enum catch_up_step step)
{
    struct catch_ups *catch_ups = &copies->catch_ups;
    catch_ups->of[range].stage = CATCH_UP_ASKING;
    catch_ups->asked_at = copies->runtime->now.steady;
    catch_ups->stable_when_asked = copies->member->marks.stable;
    send_step(copies, range, step);
}

struct deletion {
    struct copies *copies;
    range_id range;
    struct page page;
};

static bool delete_if_in_range(void *context, struct slice key, struct read_result result)
{
    (void)result;
    struct deletion *deletion = context;
    struct copies *copies = deletion->copies;
    if (page_is_full(&deletion->page, copies->runtime->settings)) {
        buffer_append_slice(&copies->catch_ups.next_key, key);
        return false;
    }
    if (store_range_of(copies->store, key) == deletion->range)
        page_add(&deletion->page, (struct write){.deleted = true, .key = key});
    else
        page_skip(&deletion->page);
    return true;
}

static void delete_page(struct copies *copies, range_id range)
{
    struct catch_ups *catch_ups = &copies->catch_ups;
    assert(whole_until(copies, range) == 0);
    struct buffer first = catch_ups->next_key;
    catch_ups->next_key = (struct buffer){0};
    struct deletion deletion = {copies, .range = range};
    store_walk(copies->store, buffer_slice(&first), delete_if_in_range, &deletion);
    store_writes(copies, deletion.page.writes);
    if (deletion.page.writes.count)
        catch_ups->logged = copies->wal->appended;
    page_free(&deletion.page);
    buffer_free(&first);
}

static void begin(struct copies *copies, range_id range)
{
    struct catch_ups *catch_ups = &copies->catch_ups;
    node_id source = ranges_primary(member_ranges(copies->member), range);
    catch_ups->of[range] = (struct catch_up){.source = source, .number = ++catch_ups->last_number};
    catch_ups->busy |= range_set_of(range);
    observer_notice(copies->runtime->observer, "%s range %d from n%d",
                    whole_until(copies, range) ? "catching up on" : "rebuilding", range + 1,
                    source + 1);

    /* This node may once have been the primary, and has not seen every write since. */
    watches_forget_all(&copies->participant->watches);
    if (whole_until(copies, range)) {
        observer_probe(copies->runtime->observer, PROBE_CATCH_UP_SHORT);
        ask(copies, range, CATCH_UP_BEGIN);
        return;
    }
    changed_keys_forget(&copies->changed_keys, range_set_of(range));
    catch_ups->of[range].stage = CATCH_UP_DELETING;
    catch_ups->next_key.size = 0;
    buffer_append_slice(&catch_ups->next_key, STORE_FIRST_KEY);
}

/* The source's steps */

static void receive_page(struct copies *copies, const struct catch_up_message *message)
{
    struct catch_ups *catch_ups = &copies->catch_ups;
    struct catch_up *catch_up = &catch_ups->of[message->range];
    assert(catch_up->stage == CATCH_UP_ASKING);
    store_writes(copies, message->writes);
    catch_ups->logged = copies->wal->appended;
    /* For a rebuild, the source's total counts only users' keys. */
    bool counts_all = whole_until(copies, message->range);
    for (size_t i = 0; i < message->writes.count; i++)
        catch_up->keys_copied += counts_all || message->writes.items[i].key.data[0] == SPACE_DATA;
    bool is_last = message->step == CATCH_UP_LAST_PAGE;
    catch_up->keys_to_copy = is_last || message->keys_to_copy < catch_up->keys_copied
                                 ? catch_up->keys_copied
                                 : message->keys_to_copy;
    catch_up->stage = is_last ? CATCH_UP_COPIED : CATCH_UP_STORING;
    if (is_last) {
        /* If the link breaks now, the next catch-up is a short one. */
        catch_up->copied_in = message->epoch;
        holdings_set(copies->member, message->range, message->epoch - 1);
    }
}

static void receive_end(struct copies *copies, range_id range, uint64_t epoch)
{
    assert(copies->catch_ups.of[range].stage == CATCH_UP_COPIED);
    become_idle(copies, range, 0);
    /* It knows a newer view, and takes no part in this epoch. But it lacks nothing from before. */
    if (member_open_epoch(copies->member) != epoch) {
        holdings_set(copies->member, range, epoch - 1);
        return;
    }
    observer_notice(copies->runtime->observer, "has caught up on range %d", range + 1);
    holdings_set(copies->member, range, epoch);
}

void catch_up_receive(struct copies *copies, node_id from, const struct catch_up_message *message)
{
    /* This may apply a FLUSHALL, which stops the catch-up. */
    if (message->step == CATCH_UP_END)
        member_hear_epoch(copies->member, message->epoch);
    range_id range = message->range;
    const struct catch_up *catch_up = &copies->catch_ups.of[range];
    if (catch_up->stage == CATCH_UP_IDLE || catch_up->number != message->number ||
        catch_up->source != from)
        return;
    /* An operator may have made the range go on from this copy. Or the last page is from the next
     * epoch, and so has made the range whole in this one. */
    if (range_set_has(holdings_whole(copies->member), range)) {
        stop(copies, range);
        return;
    }

    switch (message->step) {
    case CATCH_UP_CHANGES:
        store_writes(copies, message->writes);
        break;
    case CATCH_UP_END:
        receive_end(copies, range, message->epoch);
        break;
    case CATCH_UP_TOO_OLD:
        become_idle(copies, range, 0);
        holdings_set(copies->member, range, 0);
        break;
    case CATCH_UP_REFUSED:
        become_idle(copies, range, retry_pause(copies));
        break;
    default:
        receive_page(copies, message);
        break;
    }
}

/* Each turn */

/* The ranges that this node is behind on, and whose primaries are members. */
static range_set lacking_ranges(const struct copies *copies)
{
    const struct member *member = copies->member;
    range_set lacking = copies->participant->kept & ~holdings_whole(member);
    RANGE_SET_EACH(range, lacking) {
        if (!node_set_has(member_view(member)->members,
                          ranges_primary(member_ranges(member), range)))
            lacking &= ~range_set_of(range);
    }
    return lacking;
}

static range_set ranges_in_stage(const struct catch_ups *catch_ups, enum catch_up_stage stage)
{
    range_set ranges = 0;
    RANGE_SET_EACH(range, catch_ups->busy)
        ranges |= catch_ups->of[range].stage == stage ? range_set_of(range) : 0;
    return ranges;
}

/* While the cluster commits, the catch-up leaves it half of the time. A wait for a checkpoint is
 * part of that pause, and does not lengthen it. */
static micros ask_for_next(struct copies *copies, range_id range)
{
    struct catch_ups *catch_ups = &copies->catch_ups;
    struct catch_up *catch_up = &catch_ups->of[range];
    micros now = copies->runtime->now.steady;
    if (catch_up->not_before <= catch_ups->asked_at) {
        bool is_busy = batch_id_before(catch_ups->stable_when_asked, copies->member->marks.stable);
        catch_up->not_before = now + (is_busy ? now - catch_ups->asked_at : 0);
    }
    if (now < catch_up->not_before)
        return catch_up->not_before;
    if (checkpoint_has_room(copies->checkpoints))
        ask(copies, range, CATCH_UP_NEXT);
    return NEVER;
}

static micros go_on(struct copies *copies, range_id range)
{
    struct catch_ups *catch_ups = &copies->catch_ups;
    enum catch_up_stage stage = catch_ups->of[range].stage;
    if (stage == CATCH_UP_ASKING || copies->wal->durable < catch_ups->logged)
        return NEVER;
    if (stage == CATCH_UP_STORING)
        return ask_for_next(copies, range);
    if (!checkpoint_has_room(copies->checkpoints))
        return NEVER;
    delete_page(copies, range);
    if (catch_ups->next_key.size)
        return copies->runtime->now.steady;
    ask(copies, range, CATCH_UP_BEGIN);
    return NEVER;
}

static micros begin_next(struct copies *copies, range_set idle)
{
    const struct member *member = copies->member;
    micros due = NEVER;
    RANGE_SET_EACH(range, idle) {
        micros not_before = copies->catch_ups.of[range].not_before;
        if (!node_set_has(member->peers.reachable, ranges_primary(member_ranges(member), range)))
            continue;
        if (copies->runtime->now.steady >= not_before) {
            begin(copies, range);
            return copies->runtime->now.steady;
        }
        due = clock_earlier(due, not_before);
    }
    return due;
}

/* A range that has not begun counts as one of the average size. */
static void report_progress(struct copies *copies, range_set lacking)
{
    const struct catch_ups *catch_ups = &copies->catch_ups;
    struct holdings *holdings = &copies->member->holdings;
    holdings->keys_copied = holdings->keys_to_copy = 0;
    uint64_t known = 0;
    RANGE_SET_EACH(range, catch_ups->busy) {
        holdings->keys_copied += catch_ups->of[range].keys_copied;
        holdings->keys_to_copy += catch_ups->of[range].keys_to_copy;
        known += catch_ups->of[range].keys_to_copy || catch_ups->of[range].stage == CATCH_UP_COPIED;
    }
    if (known)
        holdings->keys_to_copy = holdings->keys_to_copy * range_set_count(lacking) / known;
}

/* It asks for one new epoch when it has copied all its ranges. Once that has begun, each END is on
 * its way. */
static void report_needs(struct copies *copies, range_set lacking)
{
    struct holdings *holdings = &copies->member->holdings;
    range_set copied = ranges_in_stage(&copies->catch_ups, CATCH_UP_COPIED);
    uint64_t awaits_end_of = 0;
    bool awaits_ends = false;
    RANGE_SET_EACH(range, copied) {
        uint64_t epoch = copies->catch_ups.of[range].copied_in;
        awaits_ends |= epoch < holdings->epoch;
        awaits_end_of = copied == lacking && epoch > awaits_end_of ? epoch : awaits_end_of;
    }
    if (awaits_end_of != holdings->awaits_end_of || awaits_ends != holdings->delays_claims)
        runtime_review_soon(copies->runtime);
    holdings->awaits_end_of = awaits_end_of;
    holdings->delays_claims = awaits_ends;
}

/* CHANGES cannot be slowed down, so a node whose checkpoint hangs must stop taking them. */
micros catch_up_advance(struct copies *copies)
{
    struct catch_ups *catch_ups = &copies->catch_ups;
    const struct member *member = copies->member;
    bool hangs = checkpoint_hangs(copies->checkpoints);
    if (hangs)
        catch_up_stop(copies, node_set_all(MAX_NODES));
    if (!member_open_epoch(member))
        return NEVER;

    range_set lacking = lacking_ranges(copies);
    RANGE_SET_EACH(range, catch_ups->busy) {
        if (!range_set_has(lacking, range) ||
            catch_ups->of[range].source != ranges_primary(member_ranges(member), range))
            stop(copies, range);
    }
    range_set active = catch_ups->busy & ~ranges_in_stage(catch_ups, CATCH_UP_COPIED);
    assert(range_set_count(active) <= 1);
    micros due = NEVER;
    if (active)
        due = go_on(copies, range_set_first(active));
    else if (!hangs)
        due = begin_next(copies, lacking & ~catch_ups->busy);
    report_progress(copies, lacking);
    report_needs(copies, lacking);
    return due;
}

void catch_up_free(struct catch_ups *catch_ups)
{
    buffer_free(&catch_ups->next_key);
}
