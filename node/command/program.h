/* A program: the commands of a transaction that is known in advance, in a form that can migrate. */
#pragma once

#include "common/protocol/access.h"
#include "common/util/clock.h"
#include "common/util/hash.h"

struct program_result {
    struct slice reply;      /* not empty; its meaning is for the session that made the program */
    struct write_set writes; /* empty if the program failed, or only read */
};

/* Runs `program` against the answered `accesses` that were planned for it. The result lives in
 * `arena`, and may point into the arguments. False if the program is malformed. */
bool program_run(struct slice program, struct access_list accesses, micros wall_now,
                 const struct hash_key *hash_key, struct arena *arena,
                 struct program_result *result);
