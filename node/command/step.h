/* The encoding of a program's steps. A step is a kind, a count, and that many strings, each after
 * its size. All these numbers are varints: seven bits in each byte, the lowest first. */
#pragma once

#include "common/util/buffer.h"
#include "node/resp/arguments.h"

enum step_kind {
    STEP_COMMAND, /* a data command, with its arguments */
    STEP_LITERAL, /* a command that the owner has already run: its name, and its reply */
    STEP_WATCH,   /* a key to start watching */
    STEP_WATCHED, /* a key, and the watch version that it must still have */
    STEP_KINDS,
};

struct step {
    enum step_kind kind;
    struct arguments arguments;
};

void step_write(struct buffer *out, enum step_kind kind, struct arguments arguments);

/* Set the first two fields and zero the rest. */
struct step_reader {
    struct slice rest;
    struct arena *arena;
    struct slice *items;
    size_t capacity;
};

/* False at the end, or at a malformed step, which stays in `rest`. The list of arguments lasts
 * until the next call; the arguments themselves point into the input. */
bool step_read(struct step_reader *reader, struct step *step);
