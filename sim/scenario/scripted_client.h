/* A scenario's client. A request is one or more commands, and its reply is that of the last. */
#pragma once

#include "sim/scenario/script.h"
#include "sim/world/client_conn.h"

struct scripted_client {
    struct client_conn conn;
    struct list requests;    /* whose replies the script has not checked, oldest first */
    struct list_link *waits; /* the first of them that has none yet */
};

void scripted_client_init(struct scripted_client *client, struct world *world, struct slice name);

/* Hangs up, and forgets its requests. */
void scripted_client_hang_up(struct scripted_client *client);

void scripted_client_send(struct scripted_client *client, const struct commands *commands);

/* Expects replies as a request would, but sends nothing. */
void scripted_client_listen(struct scripted_client *client, size_t replies);

/* The reply to the oldest request as one line, "closed" if it can have none, or NULL so far.
 * There must be such a request. */
const char *scripted_client_reply(const struct scripted_client *client);

void scripted_client_forget_reply(struct scripted_client *client);

/* `expected` is one or more lines with " | " between them. One that ends in '*' is a prefix. */
bool scripted_client_reply_matches(const char *reply, struct slice expected);
