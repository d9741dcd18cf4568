/* A program is a transaction whose commands are all known in advance (MULTI, or one command on its
 * own), encoded as bytes. It migrates from node to node with its accesses. Once all of those are
 * answered, one of the nodes runs it, which gives its reply and its writes. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"
#include "common/util/buffer.h"
#include "common/util/clock.h"
#include "common/util/hash.h"

/* Decides what a program's reply is. */
enum program_form {
    PROGRAM_ALONE,    /* the reply of its one command */
    PROGRAM_EXEC,     /* the reply of EXEC */
    PROGRAM_WATCH,    /* a STEP_WATCHED for each STEP_WATCH, to be put into a later program */
    PROGRAM_BLOCKING, /* as PROGRAM_ALONE; or if XREAD must wait, a STEP_COMMAND to try later */
    PROGRAM_FORMS,
};

/* Starts a program in the empty buffer `program`. Its steps follow: see node/command/step.h.
 * In a program with ONCE, a STEP_LITERAL is in RESP3 whatever the client speaks. */
void program_start(struct buffer *program, enum program_form form, bool resp3,
                   unsigned range_count);

enum program_form program_form(struct slice program);

/* The accesses that a well-formed program needs. They live in `arena`, and point into `program`. */
struct access_list program_plan(struct slice program, const struct settings *settings,
                                struct arena *arena);

struct program_result {
    struct slice reply;      /* not empty; its meaning is for the session that made the program */
    struct write_set writes; /* empty if the program failed, or only read */
};

/* Runs `program` against the answered `accesses` that were planned for it. The result lives in
 * `arena`, and may point into the arguments. False if the program is malformed. */
bool program_run(struct slice program, struct access_list accesses, micros wall_now,
                 const struct hash_key *hash_key, struct arena *arena,
                 struct program_result *result);
