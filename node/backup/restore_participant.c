#include "node/backup/restore_participant.h"

#include "node/backup/backups.h"
#include "node/member/holdings.h"
#include "node/store/restore_flag.h"

enum {
    LEFTOVER_BYTES = 128 * 1024 /* in one answer */
};

range_set restore_participant_flagged(struct backups *backups)
{
    range_set unread = holdings_whole(backups->member) & ~backups->flags_read;
    if (unread) {
        backups->flagged &= ~unread;
        backups->flagged |= restore_flag_committed(backups->store, unread);
        backups->flags_read |= unread;
    }
    return backups->flagged & holdings_whole(backups->member);
}

void restore_participant_note_epoch(struct backups *backups)
{
    backups->flags_read = 0;
}

static void on_committing(void *context, const struct write *write)
{
    struct backups *backups = context;
    if (restore_flag_is_key(write->key))
        backups->flags_read = 0;
}

struct leftovers {
    const struct store *store;
    range_id range;
    struct buffer list;
};

static bool list_leftover(void *context, struct slice key, struct read_result result)
{
    (void)result;
    struct leftovers *leftovers = context;
    range_id range = store_range_of(leftovers->store, key);
    if (range == leftovers->range || range == MAX_RANGES)
        access_add_item(&leftovers->list, key);
    return leftovers->list.size < LEFTOVER_BYTES;
}

/* These two are for ACCESS_RESTORE. The sinks take no locks, so it has to wait for them. */
static bool must_wait(void *context, const struct part *part, const struct access *access)
{
    (void)part;
    struct backups *backups = context;
    return range_set_has(restore_participant_flagged(backups), access->range) &&
           sinks_are_writing(backups->sinks);
}

static void answer(void *context, struct part *part, struct access *access)
{
    struct backups *backups = context;
    access->answer.restore.id = restore_flag_id(backups->store, access->range);
    access->answer.restore.sinks_behind = sinks_are_behind(backups->sinks, access->range);

    struct leftovers leftovers = {backups->store, .range = access->range};
    if (access->key.size)
        store_walk(backups->store, access->key, list_leftover, &leftovers);
    access->answer.restore.leftovers =
        arena_copy_slice(&part->visit_arena, buffer_slice(&leftovers.list));
    buffer_free(&leftovers.list);
}

/* During a restore, only the restore's own transactions may read. */
static enum admission admit_reads(void *context, struct access_list accesses,
                                  struct refusal *refusal)
{
    struct backups *backups = context;
    range_set flagged = restore_participant_flagged(backups);
    if (!flagged || !(flagged & access_ranges(accesses)) ||
        MUTATED(backups->runtime->observer, SERVE_HALF_RESTORED) ||
        accesses.items[accesses.count - 1].kind == ACCESS_RESTORE)
        return ADMIT_NOW;

    /* An undecided write of the flag may be the end of the restore. */
    if (restore_flag_undecided(backups->store, flagged) && member_is_serving(backups->member))
        return ADMIT_LATER;
    *refusal = (struct refusal){CAUSE_LOADING, RESTORE_REFUSAL};
    return ADMIT_NEVER;
}

void restore_participant_init(struct backups *backups)
{
    struct participant_events *events = &backups->participant->events;
    participant_events_subscribe(
        events, (struct participant_subscriber){backups, .committing = on_committing,
                                                .admit_reads = admit_reads});
    events->handlers[ACCESS_RESTORE] =
        (struct access_handler){backups, .must_wait = must_wait, .answer = answer};
}
