/* The HTTP requests of sinks. Each sink has a thread and a connection of its own. */
#pragma once

#include "common/config/config.h"
#include "common/net/loop.h"
#include "node/node.h"

/* A zeroed one can be closed. */
struct sink_posts {
    struct sink_poster *posters[MAX_SINKS]; /* NULL if the stream lives on another node */
    bool uses_curl;
};

/* False for a fault of the configuration, which must outlive `posts`. */
bool sink_posts_open(struct sink_posts *posts, const struct config *config, node_id self,
                     struct error *error);

void sink_posts_start(struct sink_posts *posts, struct loop *loop, struct node *node);

/* As `post` of struct node_io. */
void sink_posts_send(struct sink_posts *posts, const struct post *post);

/* Breaks off the posts that are under way. False as for worker_close. */
bool sink_posts_stop(struct sink_posts *posts, micros patience);

void sink_posts_close(struct sink_posts *posts);
