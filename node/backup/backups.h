/* A node's backups and restores. Each has an owner's side, for this node's clients, and a side at
 * every node:
 *
 *              the owner's side   every node's side
 *     backup   backup.h           backup_cut.h, export.h
 *     restore  import.h           restore_participant.h */
#pragma once

#include "node/owner/owner.h"
#include "node/participant/participant.h"
#include "node/sink/sinks.h"

struct backups {
    struct runtime *runtime;
    struct checkpoint_store *checkpoint_store;
    struct store *store;
    const struct token_expiry *token_expiry;
    struct member *member;
    struct participant *participant;
    struct owner *owner;
    struct sinks *sinks;

    struct list owned;   /* of struct backup */
    struct list imports; /* of struct import */

    /* Of struct backup_cut. */
    struct list holding;
    struct list pinned;

    /* For restore_participant_flagged. */
    range_set flags_read;
    range_set flagged;
};

/* Set the first eight fields and zero the rest before this call, which comes before the replay. It
 * subscribes to the member and the participant. */
void backups_init(struct backups *backups);

/* Every backup and import must have been released. */
void backups_free(struct backups *backups);

void backups_receive(struct backups *backups, node_id from, const struct backup_message *message);
void backups_review(struct backups *backups);
