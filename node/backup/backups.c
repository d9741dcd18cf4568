#include "node/backup/backups.h"

#include "node/backup/backup.h"
#include "node/backup/backup_cut.h"
#include "node/backup/import.h"
#include "node/backup/restore_participant.h"

static void on_decided(void *backups, const struct decision_entry *entry)
{
    backup_cut_note_decision(backups, entry->decision);
}

static void on_view_changed(void *backups)
{
    backup_cut_note_view_change(backups);
}

static void on_epoch_began(void *backups)
{
    restore_participant_note_epoch(backups);
}

static void on_link_broke(void *backups, node_id peer)
{
    backup_cut_note_lost_peer(backups, peer);
    backup_note_lost_peer(backups, peer);
}

static bool holds_writers(void *context)
{
    const struct backups *backups = context;
    return backups->holding.count;
}

void backups_init(struct backups *backups)
{
    struct member_subscriber subscriber = {
        .context = backups,
        .decided = on_decided,
        .view_changed = on_view_changed,
        .epoch_began = on_epoch_began,
        .link_broke = on_link_broke,
    };
    member_events_subscribe(&backups->member->events, subscriber);
    participant_events_subscribe(
        &backups->participant->events,
        (struct participant_subscriber){backups, .holds_writers = holds_writers});
    restore_participant_init(backups);
}

void backups_free(struct backups *backups)
{
    assert(!backups->owned.count && !backups->imports.count);
    backup_cut_free_all(backups);
}

void backups_receive(struct backups *backups, node_id from, const struct backup_message *message)
{
    if (message->step <= BACKUP_RELEASE)
        backup_cut_receive(backups, message);
    else
        backup_receive(backups, from, message);
}

void backups_review(struct backups *backups)
{
    backup_review(backups);
    import_review(backups);
}
