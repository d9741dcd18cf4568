/* A scenario's client. A request is one or more commands, and its reply is that of the last. */
#pragma once

#include "sim/scenario/script.h"
#include "sim/world/caller.h"

struct actor {
    struct caller caller;
    struct list requests;    /* whose replies the script has not looked at, oldest first */
    struct list_link *waits; /* the first of them that has none yet */
};

void actor_init(struct actor *actor, struct world *world, struct slice name);

/* Hangs up, and forgets its requests. */
void actor_hang_up(struct actor *actor);

void actor_send(struct actor *actor, const struct commands *commands);

/* Expects replies as a request would, but sends nothing. */
void actor_listen(struct actor *actor, size_t replies);

/* The reply to the oldest request as one line, "closed" if it can have none, or NULL so far.
 * There must be such a request. */
const char *actor_reply(const struct actor *actor);

void actor_forget_reply(struct actor *actor);

/* `expected` is one or more lines with " | " between them. One that ends in '*' is a prefix. */
bool actor_reply_matches(const char *reply, struct slice expected);
