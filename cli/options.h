/* Command-line options. One table for each subcommand drives parsing, checking and --help. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cli/command.h"

/* Exactly one of `flag`, `number` and `text` is set. It keeps its value if the option is absent. */
struct options_entry {
    const char *name;     /* without the dashes */
    const char *argument; /* its name in --help. For a text, "a|b" also limits it to those words */
    const char *help;

    bool *flag;
    const char **text; /* will point into argv */
    uint64_t *number;
    uint64_t least;
    uint64_t most;
};

/* Reads the arguments after `argv[0]`, and returns the operand if the command takes one.
 * Exits after --help or --version, and with a message after wrong usage. */
const char *options_parse(const struct subcommand *command, const struct options_entry *entries,
                          size_t count, int argc, char **argv);
