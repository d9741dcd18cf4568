/* A scenario's text, parsed. docs/simulator.md describes the language. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/message.h"
#include "common/util/arena.h"

enum {
    SCRIPT_MAX_BYTES = 1024 * 1024,
    SCRIPT_MAX_CLIENTS = 32,
    SCRIPT_LONGEST_NAME = 16,
};

enum action {
    ACTION_CONNECT,
    ACTION_HANG_UP,
    ACTION_SEND,
    ACTION_EXPECT,
    ACTION_UNANSWERED,

    ACTION_WAIT,
    ACTION_WAIT_IN_ONE_VIEW,
    ACTION_AWAIT_UP,
    ACTION_AWAIT_IDLE,
    ACTION_AWAIT_HALT,
    ACTION_AWAIT_EXIT,
    ACTION_AWAIT_IN_SYNC,
    ACTION_AWAIT_PRIMARY,
    ACTION_AWAIT_NAMING,
    ACTION_AWAIT_BRANCH,
    ACTION_AWAIT_SIZE,
    ACTION_AWAIT_SEND,
    ACTION_AWAIT_RECEIVE,
    ACTION_AWAIT_FLUSH,
    ACTION_AWAIT_CHECKPOINT,
    ACTION_AWAIT_STORE,

    ACTION_CRASH,
    ACTION_POWER_OFF,
    ACTION_LEAVE,
    ACTION_RESTART,
    ACTION_RESTART_ACCEPTING_LOSS,
    ACTION_RESTART_FORCING_LOSS,
    ACTION_RESTART_FORCING,
    ACTION_LOSE_DATA,
    ACTION_COPY_DATA,
    ACTION_EXCHANGE_DATA,
    ACTION_LOSE_ARBITER,
    ACTION_PAUSE,
    ACTION_RESUME,
    ACTION_HOLD,
    ACTION_RELEASE,
    ACTION_BREAK,
    ACTION_PARTITION,
    ACTION_CUT,
    ACTION_HEAL,
    ACTION_REFUSE_DIALS,
    ACTION_IGNORE_DIALS,
    ACTION_ALLOW_DIALS,
    ACTION_RESET_LINKS,
    ACTION_KEEP_LINKS,
    ACTION_SLOW_DISK,
    ACTION_HANG_CHECKPOINTS,
    ACTION_FAIL_CHECKPOINTS,
    ACTION_REPAIR_DISK,
    ACTION_HOLD_DISK,
    ACTION_RELEASE_DISK,
    ACTION_FAIL_FLUSH,
    ACTION_FILL_DISK,
    ACTION_HIDE_ARBITER,
    ACTION_SHOW_ARBITER,
    ACTION_HANG_ARBITER_BEFORE,
    ACTION_HANG_ARBITER_AFTER,
    ACTION_RELEASE_ARBITER,
    ACTION_LOSE_ANSWER,
    ACTION_DELAY_SWAP,
    ACTION_ADVANCE_CLOCK,
};

/* Some nodes, or one coordinator. */
struct party {
    node_set nodes; /* empty for a coordinator */
    uint64_t epoch; /* 0 for the newest, or on a link for any */
};

/* Several commands, sent together. */
struct commands {
    struct slice *words;
    size_t *lengths; /* of each command, in words */
    size_t count;
};

struct statement {
    enum action action;
    unsigned line;
    struct slice text;

    /* The operands that the action has. */
    unsigned client;
    struct slice name; /* CONNECT */
    struct party parties[2];
    unsigned party_count;
    uint64_t number; /* or a duration */
    unsigned choice; /* a message type, a probe or a set */
    bool has_step;
    enum catch_up_step step;
    range_id range;
    struct commands commands;
    struct slice expected;
};

static inline bool script_is_wait(const struct statement *statement)
{
    return statement->action == ACTION_WAIT || statement->action == ACTION_WAIT_IN_ONE_VIEW;
}

struct script {
    const char *path;
    struct arena arena;
    struct settings settings;
    enum scheduler_kind scheduler;
    struct slice foreign_branch; /* its id, or empty if the cluster has no database */
    struct slice clients[SCRIPT_MAX_CLIENTS];
    unsigned client_count;
    node_set copied; /* the nodes that a copy-data has named */
    struct statement *statements;
    size_t count;
    size_t capacity;
};

/* `path` names the text in problems, and outlives the script. The caller frees the script whatever
 * the result. script_parse takes what text_file_decode gives. */
bool script_read(struct script *script, const char *path, struct error *error);
bool script_parse(struct script *script, const char *path, struct slice text, struct error *error);

void script_free(struct script *script);
