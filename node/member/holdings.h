/* How complete this node's copy of each range is (docs/internals/copies.md).
 *
 * A copy is *whole until* an epoch if it has every write that commits in that epoch or an earlier
 * one, at least as an undecided part. It is *whole* if that is the last epoch that has begun here.
 * 0 means that nothing of the copy can be used.
 *
 * Invariants:
 *  1. A copy becomes whole only as an epoch begins in which it is in sync, or by the end of a
 *     catch-up. From then on, no write of that epoch commits without its vote.
 *  2. A heartbeat claims only what is on disk. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/record.h"

struct member;

struct holdings {
    uint64_t epoch; /* the last that has begun here */
    uint64_t whole_until[MAX_RANGES];
    range_set whole;

    uint64_t claimed[MAX_RANGES];
    log_index logged; /* the last record of `whole_until` */

    /* Set by node/copy/. */
    bool delays_claims;     /* more ranges are about to be whole, and one view can name them all */
    uint64_t awaits_end_of; /* the epoch that must end for its catch-ups to go on; or 0 */
    uint64_t keys_copied;
    uint64_t keys_to_copy;
    range_set with_keys;
};

/* The ranges whose committed data is complete here. That of any other may be inconsistent. */
range_set holdings_whole(const struct member *member);

/* The ranges that this node serves now, as their primary. */
range_set holdings_served(const struct member *member);

/* Logs how far one range is whole. */
void holdings_set(struct member *member, range_id range, uint64_t whole_until);

/* Nothing of these ranges can be used any more. The cause must be in the log. */
void holdings_forget(struct member *member, range_set ranges);

/* What this node's heartbeat says. */
struct holdings_report holdings_report(const struct member *member);

/* The rest is for this folder. */

/* The decisions of batch 0 have been applied. Also called when the log is replayed. */
void holdings_begin_epoch(struct member *member, uint64_t epoch);

void holdings_review(struct member *member);

/* For RECORD_WHOLE_UNTIL. */
void holdings_replay(struct holdings *holdings, const struct record *record);
void holdings_save(const struct member *member, struct buffer *state);
