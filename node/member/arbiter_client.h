/* The node's side of the arbiter: its requests, one at a time, and what their answers mean.
 *
 *     IDLE --a read or a swap--> ASKING --an answer--> IDLE
 *                                   |                   ^
 *                               a failure           an answer
 *                                   v                   |
 *                                FAILED <--a failure-- RETRYING
 *                                   +--a pause, a read--^
 *
 * Under `peers` there is no arbiter: the state stays IDLE, and each proposal wins at once. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/view.h"
#include "common/util/clock.h"

struct member;

enum arbiter_state {
    ARBITER_IDLE,
    ARBITER_ASKING,
    ARBITER_FAILED,
    ARBITER_RETRYING,
};

/* Only rises. */
enum arbiter_trust {
    ARBITER_UNHEARD,
    ARBITER_ANSWERED, /* but it may be empty, or behind the cluster */
    ARBITER_VERIFIED, /* it has been seen to hold this cluster's views */
};

struct arbiter_client {
    enum arbiter_state state;
    enum arbiter_trust trust;
    micros asked_at;
    micros retry_at;
    micros complained_at; /* to the operator, of a failure */

    uint64_t known_before; /* the newest epoch known when the last request was made */
    uint64_t swap_epoch;   /* of a swap whose result is not yet known, or 0 */
    uint64_t stored_epoch; /* what the arbiter held when it last answered */

    /* Under `peers`: the highest epoch that this node has logged for a proposal of its own. */
    uint64_t logged_epoch;
    log_index logged_epoch_index; /* 0 if that was before this start, which may have used it */
};

/* For how long the request in hand has been under way, or 0. */
micros arbiter_client_delay(const struct member *member);

/* Whether the last request has failed, or the present one is so late that others should not count
 * on this node to change the view. */
bool arbiter_client_is_failing(const struct member *member);

/* Whether the node may be a member, as far as the arbiter goes. Once it is verified, the node stays
 * one through an outage of the arbiter. */
bool arbiter_client_is_usable(const struct member *member);

/* Reads the arbiter if this node has not yet seen its own cluster there, or if its last request
 * failed; that read also settles a swap whose answer was lost. True if a swap could start now. */
bool arbiter_client_review(struct member *member);

/* The epoch that a proposal from this node must have. */
uint64_t arbiter_client_next_epoch(const struct member *member);

/* Whether a proposal may have that epoch yet. Under `peers` the number must first be in the log, or
 * after a crash this node could give it to another view. The view itself stays out: a restart would
 * bring it back, although nobody had heard of it. */
bool arbiter_client_log_epoch(struct member *member);

/* Tries to make `view` the current one. If it wins, it arrives through election_learn. */
void arbiter_client_swap(struct member *member, const struct view *view);

/* The two ends of a request. `current` is the view that the arbiter holds, or empty. */
void arbiter_client_note_answer(struct member *member, struct slice current);
void arbiter_client_note_failure(struct member *member, const char *why);
