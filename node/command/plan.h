/* Gathers the accesses that commands need. Keys here are users' keys. */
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

/* These keep pointing to the pattern. */
void plan_access(struct plan *plan, struct access access);
void plan_every_node(struct plan *plan, enum access_kind kind, struct slice pattern);

/* The accesses in their order, with those that ask the same question merged. */
struct access_list plan_finish(struct plan *plan);

/* The access of a finished plan that asks `question`, whatever its flags, or NULL. */
const struct access *plan_find(struct access_list accesses, const struct access *question);
