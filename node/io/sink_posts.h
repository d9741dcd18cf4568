/* Sends the HTTP requests of this node's sinks, and reports each result to the core. Each sink has
 * its own thread and connection. The order of calls is open, start, stop, close. */
#pragma once

#include "common/config/config.h"
#include "common/net/loop.h"
#include "node/node.h"

/* A zeroed one can be closed. */
struct sink_posts {
    struct sink_poster *posters[MAX_SINKS];
    bool uses_curl;
};

/* Fails if a sink's configuration is invalid. `config` must outlive `posts`. Call sink_posts_close
 * whatever the result. */
bool sink_posts_open(struct sink_posts *posts, const struct config *config, node_id self,
                     struct error *error);

void sink_posts_start(struct sink_posts *posts, struct loop *loop, struct node *node);

/* Implements `post` of struct node_io. The post is copied. */
void sink_posts_send(struct sink_posts *posts, const struct post *post);

/* Cancels the requests in progress, and ends the threads. Returns false if `timeout` ran out: see
 * worker_close. */
bool sink_posts_stop(struct sink_posts *posts, micros timeout);

void sink_posts_close(struct sink_posts *posts);
