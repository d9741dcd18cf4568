#include "node/copy/copies.h"

#include "node/copy/source.h"
#include "node/copy/torn_streams.h"

enum {
    /* The changed keys may take as much memory as so many checkpoints. */
    CHANGED_KEYS_CHECKPOINTS = 2,
};

static void on_changed(void *context, const struct write *write)
{
    struct copies *copies = context;
    if (!member_has_copies(copies->member))
        return;
    range_id range = store_range_of(copies->store, write->key);
    changed_keys_note(&copies->changed_keys, range, write->key);
    source_note_change(copies, range, write);
}

/* FLUSHALL empties every range at this node, so also those that it was catching up on. */
static void on_flushed(void *context)
{
    struct copies *copies = context;
    changed_keys_forget(&copies->changed_keys, range_set_all(MAX_RANGES));
    holdings_forget(copies->member, ~holdings_whole(copies->member));
    source_refuse_all(copies);
    catch_up_stop(copies, node_set_all(MAX_NODES));
}

static void on_loss_confirmed(void *context, range_set ranges)
{
    struct copies *copies = context;
    torn_streams_mend(copies->stream_logs, ranges);
}

/* A range of which this node has nothing yet would only fill its set with a whole rebuild. */
static void on_epoch_began(void *context)
{
    struct copies *copies = context;
    const struct member *member = copies->member;
    const struct ranges *ranges = member_ranges(member);
    range_set tracked = 0;
    for (range_id range = 0; range < ranges->count; range++) {
        if (member->holdings.whole_until[range] &&
            ranges_in_sync(ranges, range) != ranges_homes(ranges, range_set_of(range)))
            tracked |= range_set_of(range);
    }
    changed_keys_begin_epoch(&copies->changed_keys, member->holdings.epoch, tracked);
}

static void on_epoch_opened(void *copies)
{
    source_note_open_epoch(copies);
}

static void on_link_broke(void *copies, node_id peer)
{
    source_note_lost_peer(copies, peer);
    catch_up_stop(copies, node_set_of(peer));
}

void copies_init(struct copies *copies)
{
    const struct runtime *runtime = copies->runtime;
    changed_keys_init(&copies->changed_keys, &runtime->hash_key,
                      CHANGED_KEYS_CHECKPOINTS * runtime->settings->checkpoint_bytes);
    store_set_listener(copies->store, (struct store_listener){copies, on_changed, on_flushed});
    struct member_subscriber subscriber = {
        .context = copies,
        .loss_confirmed = on_loss_confirmed,
        .epoch_began = on_epoch_began,
        .epoch_opened = on_epoch_opened,
        .link_broke = on_link_broke,
    };
    member_events_subscribe(&copies->member->events, subscriber);
}

void copies_free(struct copies *copies)
{
    source_free_all(copies);
    catch_up_free(&copies->catch_ups);
    changed_keys_free(&copies->changed_keys);
}

void copies_receive(struct copies *copies, node_id from, const struct catch_up_message *message)
{
    if (message->step <= CATCH_UP_STOP)
        source_receive(copies, from, message);
    else
        catch_up_receive(copies, from, message);
}

micros copies_advance(struct copies *copies)
{
    if (!member_has_copies(copies->member))
        return NEVER;
    copies->member->holdings.with_keys = store_ranges_with_keys(copies->store);
    source_send_changes(copies);
    return catch_up_advance(copies);
}
