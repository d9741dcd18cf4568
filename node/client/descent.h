/* BEGIN in a graph keyspace: holds each command to the rules of pitfalls.h, and under superpitfall
 * keeps the points to which a deadlock may roll the transaction back. */
#pragma once

#include "common/protocol/access.h"
#include "node/schedule/pitfalls.h"

struct session;

struct descent_point {
    const struct keyspace *keyspace;
    bool sweeps;
    size_t rules;
    size_t mark_count;
};

/* A zeroed one is ready for use. */
struct descent {
    struct pitfalls pitfalls;
    bool sweeps; /* it has locked the whole keyspace, and needs no guards (closure.h) */
    struct descent_point before_command;

    uint64_t commands; /* that stand after BEGIN, with the one under way */

    /* One for each command since the last UNLOCK or ENLIST that may have locked something. */
    struct descent_mark *marks;
    size_t mark_count;
    size_t mark_capacity;

    /* The latest setback. */
    uint64_t back_to;
    struct buffer why;
    size_t stale_input; /* the bytes that were sent before the client could know of it */
};

/* Each notes the command's steps, or else replies RULE and changes nothing. */
bool descent_admit(struct session *session, struct access_list accesses);
bool descent_unlock(struct session *session, struct slice key);

/* For savepoints, and for a command that was admitted but did not get its locks. */
struct descent_point descent_point(const struct descent *descent);
void descent_roll_back(struct descent *descent, struct descent_point point);

/* From now on a deadlock may not roll the transaction back past this point. */
void descent_raise_floor(struct descent *descent);

/* Says in a visit's terms how far back a deadlock may roll the transaction. */
void descent_set_terms(const struct descent *descent, struct access_terms *terms);

/* Takes back the command that made visit `back_to` and all later ones, and replies PARTIAL. */
void descent_set_back(struct session *session);

/* Counts `size` bytes of input. True if they were on their way before the last PARTIAL. */
bool descent_is_stale(struct descent *descent, size_t size);

/* The same reply again, for a command in such input: it was meant to follow those that fell. */
void descent_repeat_partial(struct session *session);

void descent_free(struct descent *descent);
