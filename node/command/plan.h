/* Gathers the accesses that some commands need, before any of them runs. Keys here are users' keys.
 * Everything that a plan allocates is in its arena. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/access.h"

/* Set the first two fields and zero the rest. */
struct plan {
    const struct settings *settings;
    struct arena *arena; /* holds the accesses and their keys */
    struct access *items;
    size_t count;
    size_t capacity;
    bool trims; /* a command so far may trim a stream */
};

/* `flags` are of enum access_flag. */
void plan_key(struct plan *plan, struct slice key, unsigned flags);
void plan_token(struct plan *plan, struct slice token);

/* These do not copy the access's key or the pattern, which must outlive the plan. */
void plan_access(struct plan *plan, struct access access);
void plan_every_range(struct plan *plan, enum access_kind kind, struct slice pattern);

/* Returns the accesses sorted by range, kind and key, with those that ask the same question
 * merged. */
struct access_list plan_finish(struct plan *plan);

/* Finds the access in a finished plan that asks the same as `question`, ignoring flags; or NULL.
 * Once the plan has its nodes, so must the question. */
const struct access *plan_find(struct access_list accesses, const struct access *question);
