/* One node's side of a restore (docs/internals/protocol.md).
 *
 * A restore is a series of ordinary transactions. The first stores a flag on every node, and the
 * last deletes it. While a node has the flag it serves no other transaction and its sinks wait, so
 * a restore that is cut off leaves a cluster that says so, through any restart.
 *
 * In SPACE_RESTORE the flag has the empty name, and the id of its restore as its value. Any other
 * name is a sink's, and its commit moves that sink. */
#pragma once

#include "common/backup/item.h"
#include "common/protocol/access.h"

struct node;

#define RESTORE_FLAG ((struct slice){(const char[]){SPACE_RESTORE}, 1})

#define RESTORE_REFUSAL "a restore has begun and not ended; if it was cut off, run it again"

struct restore_participant {
    bool underway; /* the flag is committed */
};

/* Reads the flag from the base, before the log is replayed. */
void restore_participant_init(struct node *node);

/* The value of a write that moves a sink. It must commit just before the `total` entries that are
 * restored to `stream`. */
void restore_participant_encode_sink(const struct item_sink *sink, struct slice stream,
                                     uint64_t total, struct buffer *value);

/* For a write in SPACE_RESTORE, as it commits. */
void restore_participant_commit(struct node *node, struct write write);

/* Answers an ACCESS_RESTORE. The answer lives in `arena`. */
void restore_participant_answer(struct node *node, struct access *access, struct arena *arena);

enum restore_participant_passage {
    RESTORE_OPEN,
    RESTORE_IN_DOUBT, /* the restore may have ended */
    RESTORE_CLOSED,
};

/* For a visit to a node where a restore is under way. */
enum restore_participant_passage restore_participant_admit(struct node *node,
                                                           struct access_list accesses);
