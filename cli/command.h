/* The subcommands of `troth`. */
#pragma once

#include "common/util/buffer.h"

enum command_status {
    COMMAND_OK = 0,
    COMMAND_FAILED = 1, /* or a negative finding */
    COMMAND_MISUSED = 2,
};

struct subcommand {
    const char *name;
    const char *operand;     /* such as "DIR"; NULL if it takes none */
    const char *summary;     /* one line, for `troth --help` */
    const char *description; /* for its own --help */

    /* `argv[0]` is the name. */
    enum command_status (*run)(int argc, char **argv);
};

extern const struct subcommand backup_command;
extern const struct subcommand bench_command;
extern const struct subcommand check_command;
extern const struct subcommand dev_command;
extern const struct subcommand init_command;
extern const struct subcommand log_command;
extern const struct subcommand restore_command;
extern const struct subcommand status_command;
extern const struct subcommand verify_command;

/* Prints "troth NAME: ..." on standard error, and returns `status`. */
__attribute__((format(printf, 3, 4))) enum command_status
command_fail(const struct subcommand *command, enum command_status status, const char *format, ...);

/* Appends `text` as one word of a shell command, for a hint that the user can paste. */
void command_quote(const char *text, struct buffer *word);
