/* The Commit and Abort sets (Silberschatz, sections 3.1, 3.2 and 3.5.2), in the order decided.
 * The coordinator and every member hold the same. A zeroed struct is empty and ready for use.
 *
 * An entry starts in Last-commit. It becomes stable when every member has stored it, and settled
 * when no member will ask about it again. It is then dropped, unless a node that was down may
 * still ask about it, or one of its branches is not done: such an entry is retained. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/list.h"
#include "common/util/map.h"

struct decision_entry {
    struct decision decision;
    struct batch_id batch_id;
    struct map_link by_txn;
    struct list_link in_stage;
    struct list_link in_order;
    char names[]; /* the bytes of the decision's `databases` */
};

struct decisions {
    struct batch_id last; /* the newest batch */
    uint64_t member_until[MAX_NODES];
    uint64_t kept_until[MAX_NODES];
    struct issuer_list issuers;

    struct list last_commit;
    struct list stable;
    struct list retained;
    struct map by_txn;

    /* Every entry, oldest first. A snapshot has this order, because a node must commit a father
     * before its child. The stages do not keep it: a cited father may be settled after its child.
     */
    struct list in_order;

    size_t commit_count;
    size_t abort_count;
    size_t branch_count; /* that are not done */
};

void decisions_free(struct decisions *decisions);

/* Adds to Last-commit. `batch_id` must not be before that of an earlier call. */
const struct decision_entry *decisions_add(struct decisions *decisions, struct decision decision,
                                           struct batch_id batch_id);

const struct decision_entry *decisions_find(const struct decisions *decisions, txn_id txn);

static inline bool decisions_is_stable(const struct decisions *decisions,
                                       const struct decision_entry *entry)
{
    return entry && entry->in_stage.list != &decisions->last_commit;
}

/* Takes the oldest entry up to `mark` out of Last-commit and returns it, or NULL. */
const struct decision_entry *decisions_stabilize_next(struct decisions *decisions,
                                                      struct batch_id mark);

/* Removes a branch from its Commit entry. False if it was not there. */
bool decisions_note_done(struct decisions *decisions, struct done done);

/* The members of the epoch of the newest batch. */
node_set decisions_members(const struct decisions *decisions);

/* Notes that `nodes` have settled every batch up to the settled mark, and drops what nobody needs
 * now. The cited entries stay as they are. Returns how many Commit entries had to stay for other
 * participants. */
size_t decisions_settle(struct decisions *decisions, struct marks marks, node_set nodes);

/* Drops the settled Abort entries that are below their owners' low-water marks. */
void decisions_drop_aborts(struct decisions *decisions, const txn_id low_water[MAX_NODES]);

/* Everything, or all but Last-commit, oldest first. The list lives in `arena`, and its names and
 * issuers last until the next change. */
struct decision_snapshot decisions_export(const struct decisions *decisions, bool with_last_commit,
                                          struct arena *arena);

/* Replaces everything with `snapshot`, all of it in Last-commit as one batch. */
void decisions_adopt(struct decisions *decisions, const struct decision_snapshot *snapshot);
