/* BEGIN in a graph keyspace: holds each command to the rules of node/schedule/graph/graph_rules.h,
 * and under superpitfall keeps the points to which a deadlock may roll the transaction back. */
#pragma once

#include "common/protocol/access.h"
#include "node/schedule/graph/graph_rules.h"

struct session;

/* A state that graph_session_roll_back can return to. */
struct graph_session_point {
    struct graph_rules_point rules;
    size_t mark_count;
};

/* A zeroed one is ready for use. */
struct graph_session {
    struct graph_rules rules;
    struct graph_session_point before_command;

    uint64_t commands; /* since BEGIN and not rolled back, counting the one under way */

    /* One for each command since the last UNLOCK or ENLIST that may have locked something. */
    struct graph_session_mark *marks;
    size_t mark_count;
    size_t mark_capacity;

    /* The latest partial rollback. */
    uint64_t back_to;
    struct buffer why;
    size_t stale_input; /* the bytes that were sent before the client could know of it */
};

/* Each records the command's locks or unlock if the rules allow them. If not, it replies RULE and
 * changes nothing. */
bool graph_session_admit(struct session *session, struct access_list accesses);
bool graph_session_unlock(struct session *session, struct slice key);

/* For savepoints, and for a command that was admitted but did not get its locks. */
struct graph_session_point graph_session_point(const struct graph_session *graph);
void graph_session_roll_back(struct graph_session *graph, struct graph_session_point point);

/* From now on a deadlock may not roll the transaction back past this point. */
void graph_session_raise_rollback_limit(struct graph_session *graph);

/* Says in a visit's options how far back a deadlock may roll the transaction. */
void graph_session_set_options(const struct graph_session *graph, struct visit_options *options);

/* Takes back the command that made visit `back_to` and all later ones, and replies PARTIAL. */
void graph_session_roll_back_partly(struct session *session);

/* Counts `size` bytes of input. True if they were on their way before the last PARTIAL. */
bool graph_session_is_stale(struct graph_session *graph, size_t size);

/* The same reply again, for a command in such input: it was meant to follow commands that have
 * been rolled back. */
void graph_session_repeat_partial(struct session *session);

void graph_session_free(struct graph_session *graph);
