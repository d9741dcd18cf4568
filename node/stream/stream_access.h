/* A participant's dealings with the entries of streams. Entries are read only from ledgers, which
 * hold only what has committed, so not even a provisional answer shows one that may yet abort. */
#pragma once

#include "node/participant/part.h"

/* Whether an ACCESS_ENTRIES must wait, because another's write of the stream is undecided. The part
 * has the stream's lock, so no later write can prolong the wait. */
bool stream_access_must_wait(struct node *node, const struct part *part,
                             const struct access *access);

/* Adds entries to the part's survey while `*effort` lasts, and leaves its `next_key` empty after
 * the last. The access then has its `number`. */
void stream_access_read_page(struct node *node, struct part *part, struct access *access,
                             int64_t *effort);

/* Files the entries of a write that is about to commit, and tells whoever waits for them. */
void stream_access_commit(struct node *node, struct write write);

/* Deletes some entries that neither a stream nor a sink needs. */
void stream_access_collect_garbage(struct node *node);
