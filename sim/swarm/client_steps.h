/* The steps that a user's jobs are made of. */
#pragma once

#include "sim/swarm/user.h"

void client_steps_connect(struct user *user, node_id node);
void client_steps_start(struct user *user, struct transaction *transaction);

/* Each adds a command to the next request. `argument` may be empty. */
void client_steps_add(struct user *user, const char *command, struct slice argument);
void client_steps_add_words(struct user *user, const struct slice *words, size_t count);
void client_steps_add_step(struct user *user, const struct client_step *step);

/* Sends the request, and proceeds once all of it is answered. If the connection ends first, so
 * does the job. */
void client_steps_send(struct user *user, void (*proceed)(struct user *user));

/* The same, for a request that holds the transaction's last statement. */
void client_steps_send_last(struct user *user, void (*proceed)(struct user *user));

void client_steps_wait(struct user *user, micros duration, void (*proceed)(struct user *user));

/* The ending that an error reply means. One that the contract does not allow fails the run. */
enum ending client_steps_classify_error(struct user *user, const struct resp_reply *error);

/* Fails the run: the reply is not allowed here. */
void client_steps_reject(struct user *user, const struct resp_reply *reply);

void client_steps_end(struct user *user, enum ending ending);
void client_steps_hang_up(struct user *user);

/* Sends no more, and ends the job when the node has answered or hung up. */
void client_steps_shut_down(struct user *user);
