/* One row of a command table. It drives dispatch, arity, key positions, planning and help.
 *
 * A data command reads or writes keys, and has its row in data_commands.c. A session command acts
 * on the client's connection or transaction, and has its row in node/client/command_table.c. */
#pragma once

#include "node/command/call.h"

struct session;

/* Runs a session command. It appends its reply to the session's, or starts something that will. */
typedef void command_serve(struct session *session, struct arguments arguments);

enum command_flag {
    COMMAND_WRITES = 1 << 0,
    COMMAND_NO_AUTH = 1 << 1,     /* allowed before AUTH */
    COMMAND_NOT_QUEUED = 1 << 2,  /* served at once inside MULTI */
    COMMAND_NO_MULTI = 1 << 3,    /* refused inside MULTI, which could not undo it */
    COMMAND_ENDS_BEGIN = 1 << 4,  /* served even after the transaction has aborted */
    COMMAND_EVERY_RANGE = 1 << 5, /* its arguments are sent once for each range */
    COMMAND_TOKEN = 1 << 6,       /* ONCE: it must come first in a transaction */
    COMMAND_IN_BEGIN = 1 << 7,    /* served only inside BEGIN, and counts towards its limits */
    COMMAND_BLOCKS = 1 << 8,      /* XREAD: on its own it may wait, and its keys follow STREAMS */
};

/* Which arguments are keys, as in Redis's COMMAND: `first` is 0 if there is none, and `last` is -1
 * for the last argument. */
struct key_positions {
    int first;
    int last;
    int step;
};

struct command_list {
    const struct command *items;
    size_t count;
};

struct command {
    struct slice name; /* in lower case, with a NUL after it: "get", "client|id" */
    int arity;         /* with the name; -n means at least n */
    unsigned flags;
    struct key_positions keys;

    /* A data command has `run`. Without `plan`, it accesses each key with these flags. */
    unsigned access;
    call_plan *plan;
    call_run *run;

    /* A session command has `serve`, or subcommands, or both. */
    command_serve *serve;
    struct command_list subcommands;

    const char *group;
    const char *usage; /* of the arguments */
    const char *summary;
};

/* Shorthands for the rows of a table. */
// clang-format off
#define COMMAND_NAME(literal) {literal, sizeof(literal) - 1}
#define COMMAND_LIST(array) {array, COUNT_OF(array)}
// clang-format on
#define COMMAND_HELP(in_group, arguments, text)                                                    \
    .group = (in_group), .usage = (arguments), .summary = (text)

/* These ignore case, and return NULL for an unknown name. */
const struct command *command_find(struct command_list list, struct slice name);
const struct command *command_find_subcommand(const struct command *parent, struct slice name);

struct command_name {
    char text[24];
};

/* The last part of its name as people write it: "GET", or "ID" for "client|id". */
struct command_name command_upper_name(const struct command *command);

bool command_arity_fits(const struct command *command, size_t argument_count);
bool command_is_key(const struct command *command, size_t index);

/* Adds the accesses of a data command to `plan`. */
void command_plan(const struct command *command, struct plan *plan, struct arguments arguments);
