/* Timestamps in the commit protocol: the node's clock, and a part's way through the timestamp and
 * multiversion schedulers. A part comes here once it has its locks. One that touches no key of
 * theirs has no `stamped`, and goes straight to the store. */
#pragma once

#include "common/protocol/record.h"
#include "node/schedule/timestamp/timestamp_ordering.h"

struct node;
struct part;

struct stamps {
    bool in_use; /* some keyspace has one of the two schedulers */

    /* A hybrid logical clock: not behind the wall clock, nor behind any time that it has heard. */
    uint64_t clock;

    /* Read timestamps are lost in a restart. So no part is ready until the log has a ceiling above
     * its timestamp, and a restart makes the ceiling its floor. The next is logged ahead of need.
     */
    struct ceiling {
        uint64_t time;
        log_index index;
    } ceiling, lower_ceiling;

    struct version_chains version_chains;
    struct timestamp_ordering ordering;
};

struct stamped {
    struct tso_txn tso_txn;
    uint64_t visits; /* the number after that of the last which has asked */
    struct read_view read_view;
    struct list pending_versions; /* the moments of its writes */
};

void stamps_init(struct node *node);
void stamps_free(struct stamps *stamps);

/* A time after all that this node has given or heard. */
uint64_t stamps_next(struct node *node);

/* The same, for a transaction; 0 if no keyspace could use it. */
uint64_t stamps_give(struct node *node);

static inline void stamps_hear(struct stamps *stamps, uint64_t time)
{
    if (stamps->clock < time)
        stamps->clock = time;
}

/* Whether the visit in hand may read. If not, the part will be runnable again. */
bool stamps_admit(struct node *node, struct part *part, struct access_list accesses);

/* As store_read and store_walk, at the part's timestamp. Afterwards, stamps_confirm says whether
 * the results stand; if not, the part is a runnable victim. */
struct read_result stamps_read(struct node *node, struct part *part, const struct access *access);
void stamps_walk(struct node *node, struct part *part, struct slice first, store_visitor *visit,
                 void *context);
bool stamps_confirm(struct node *node, struct part *part);

/* Whether the part has the right to write a stored key, by a timestamp. */
bool stamps_may_write(struct node *node, const struct part *part, struct slice key);

/* The rest is for a part that has a `stamped`. */

/* The last statement, ahead of the part's writes. */
void stamps_finish(struct node *node, struct part *part, uint64_t time);

/* As store_write. */
struct version *stamps_write(struct node *node, struct part *part, const struct write *write);

/* Just before the store commits the part's writes. */
void stamps_commit(struct node *node, struct part *part);

/* It has committed or rolled back, at whatever stage. */
void stamps_end(struct node *node, struct part *part);

/* Gives up the intents of the visits from `number` on. */
void stamps_release(struct node *node, struct part *part, uint64_t number);

/* Adds the timestamp to a part's record, and puts its obsolete writes first. */
void stamps_add_to_record(const struct part *part, struct record *record);

/* Before and after the writes of a record are installed. */
void stamps_begin_replay(struct node *node, struct part *part, const struct part_record *record);
void stamps_end_replay(struct node *node, struct part *part, const struct part_record *record);

void stamps_restore_ceiling(struct stamps *stamps, uint64_t time);

/* Called in every turn. Returns the steady time at which it next has something to do. */
micros stamps_tick(struct node *node);
