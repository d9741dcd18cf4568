/* The one table of commands. It drives dispatch, arity, key positions, planning and help. */
#pragma once

#include "node/command/call.h"

struct session;

/* A command that acts on the connection or its transaction. It appends its reply to the session's,
 * or makes a request whose answer will. */
typedef void command_serve(struct session *session, struct arguments arguments);

enum command_flag {
    COMMAND_WRITES = 1 << 0,
    COMMAND_NO_AUTH = 1 << 1,    /* allowed before AUTH */
    COMMAND_NOT_QUEUED = 1 << 2, /* served at once inside MULTI */
    COMMAND_NO_MULTI = 1 << 3,   /* refused inside MULTI, which could not undo it */
    COMMAND_ENDS_BEGIN = 1 << 4, /* served even after the transaction has aborted */
    COMMAND_EVERY_NODE = 1 << 5, /* its arguments are sent to each node */
    COMMAND_TOKEN = 1 << 6,      /* ONCE: it must come first in a transaction */
    COMMAND_IN_BEGIN = 1 << 7,   /* served only inside BEGIN, and counts towards its limits */
    COMMAND_BLOCKS = 1 << 8,     /* XREAD: on its own it may wait, and its keys follow STREAMS */
};

/* As in Redis's COMMAND: `first` is 0 if there is no key, and `last` is -1 for the end. */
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

    /* Any other has `serve`, or subcommands, or both. */
    command_serve *serve;
    struct command_list subcommands;

    const char *group;
    const char *usage; /* of the arguments */
    const char *summary;
};

struct command_list command_table_commands(void);

/* These ignore case, and return NULL for an unknown name. */
const struct command *command_table_find(struct slice name);
const struct command *command_table_find_subcommand(const struct command *parent,
                                                    struct slice name);

/* The command or subcommand that `arguments` name, or NULL. */
const struct command *command_table_resolve(struct arguments arguments);

struct command_name {
    char text[24];
};

/* The last part of its name as people write it: "GET", or "ID" for "client|id". */
struct command_name command_table_capitals(const struct command *command);

bool command_table_arity_fits(const struct command *command, size_t argument_count);
bool command_table_is_key(const struct command *command, size_t index);

/* The plan step of a data command. */
void command_table_plan(const struct command *command, struct plan *plan,
                        struct arguments arguments);
