/* The keys as one transaction sees them: what its accesses found, with its own writes on top.
 * Commands run against a workspace, and the writes that it collects go to the nodes at commit.
 *
 * To publish is to send the writes so far to their nodes before the commit, as UNLOCK must.
 *
 * A workspace copies nothing that it is given. Accesses and values must last as long as it does,
 * which they do if they are in its arena. */
#pragma once

#include "common/protocol/access.h"
#include "common/util/hash.h"
#include "common/util/list.h"
#include "common/util/map.h"
#include "node/command/pending_stream.h"
#include "node/store/memtable.h"

/* One data key. Commands read it, and change it only through the functions below. */
struct workspace_key {
    struct map_link by_key;
    struct list_link in_written;
    struct slice stored_key;
    range_id range;
    bool writable;
    bool stored;  /* it is present on its node */
    bool indexed; /* added to `in_order` since it was last added to `written` */
    uint64_t watch_version;
    size_t flushalls; /* how many of the workspace's FLUSHALLs have been applied to it */

    bool present;
    bool known; /* `value` has its bytes, and not only its size */
    struct slice value;
    char *room; /* the buffer of `value`, if APPEND may extend it in place */
    size_t capacity;
    const struct pending_stream *stream; /* in place of `value`, if the key holds one */
};

/* Set the first two fields and zero the rest. */
struct workspace {
    struct arena *arena;
    const struct hash_key *hash_key;

    struct map keys;
    struct list written;      /* since the last FLUSHALL, and not published */
    struct memtable in_order; /* an index of `written`, which RANGE fills when it needs it */
    size_t flushalls;
    int64_t growth; /* keys created less keys deleted, since the last FLUSHALL */

    struct access_list latest;  /* the last accesses loaded, for workspace_answer */
    node_id nodes[MAX_RANGES];  /* to which those were assigned */
    const struct access *token; /* that of ONCE, or NULL */
    struct slice token_value;   /* to be written with the rest, unless empty */

    size_t publications; /* calls of workspace_publish */
    size_t bytes_published;
    size_t bytes_read;

    /* The undo log for savepoints, oldest change first. It is kept from the first workspace_mark
     * on. */
    bool keeps_undo_log;
    struct workspace_change *changes;
    size_t change_count;
    size_t change_capacity;

    /* A command has used something that was not loaded, so its results must be discarded. */
    bool unplanned;
};

/* A state that workspace_roll_back can return to. */
struct workspace_savepoint {
    size_t change_count;
    size_t publications;
    int64_t growth;
};

/* Adds the results of answered accesses. */
void workspace_load(struct workspace *workspace, struct access_list found);

/* Removes from `accesses`, in place, those that the workspace can already answer, and returns the
 * rest. Once anything has been published it keeps the accesses to loaded keys too, because their
 * locks may have been released. */
struct access_list workspace_missing_accesses(struct workspace *workspace,
                                              struct access_list accesses);

/* Finds a key by the user's name for it. NULL if it was not loaded. */
struct workspace_key *workspace_find(struct workspace *workspace, struct slice name);

/* The same for a key that was planned. If it was not, this sets `unplanned` and gives a dummy. */
struct workspace_key *workspace_get(struct workspace *workspace, struct slice name);

/* The last loaded access that asks `question`, or NULL. */
const struct access *workspace_find_answer(const struct workspace *workspace,
                                           struct access question);

/* The answer to a question that is not about one key's value, such as a scan. If it was not
 * planned, this sets `unplanned` and gives an empty answer. */
const struct access *workspace_answer(struct workspace *workspace, struct access question);

static inline struct slice workspace_user_key(const struct workspace_key *key)
{
    return slice_skip(key->stored_key, 1);
}

/* Of a key that is present. */
static inline enum value_type workspace_type(const struct workspace_key *key)
{
    return key->stream ? VALUE_STREAM : VALUE_STRING;
}

/* Needs ACCESS_VALUE. Empty for a missing key. */
struct slice workspace_value(struct workspace *workspace, const struct workspace_key *key);

/* These need ACCESS_WRITE. Appending and moving also need the value that they start from. */
void workspace_set(struct workspace *workspace, struct workspace_key *key, struct slice value);
void workspace_set_stream(struct workspace *workspace, struct workspace_key *key,
                          const struct pending_stream *stream);
void workspace_append(struct workspace *workspace, struct workspace_key *key, struct slice tail);
void workspace_move(struct workspace *workspace, struct workspace_key *from,
                    struct workspace_key *to);
void workspace_delete(struct workspace *workspace, struct workspace_key *key);

/* Deletes every data key, loaded or not. */
void workspace_flushall(struct workspace *workspace);

/* Lists the writes that have not been published, in the arena. */
struct write_set workspace_writes(const struct workspace *workspace);

/* Marks `writes`, the latest result of workspace_writes, as published, so that they are not listed
 * again. Not allowed after workspace_flushall. */
void workspace_publish(struct workspace *workspace, struct write_set writes);

/* The first row at or after `first` of an index of users' keys; follow next[0] for the rest. The
 * index has every key in `written`, and may have others. */
const struct row *workspace_written_from(struct workspace *workspace, struct slice first);

/* Savepoints. Rolling back undoes the writes since the mark, and forgets what was loaded since. It
 * returns false, and changes nothing, if writes have been published in between. */
struct workspace_savepoint workspace_mark(struct workspace *workspace);
bool workspace_roll_back(struct workspace *workspace, struct workspace_savepoint point);

/* Releases what is not in the arena. */
void workspace_free(struct workspace *workspace);
