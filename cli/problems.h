/* What keeps a cluster from being whole, gathered from the nodes that answered cluster_poll_run. */
#pragma once

#include "cli/copies.h"

struct problems {
    /* An object for each: `node`, `cause`, `text`, `reported_by` and perhaps `ranges`
     * (docs/cli.md). For json_decref. The likely causes come before their effects. */
    json_t *list;
    node_set sick;
    struct cluster_copies copies;
    bool only_links; /* there are problems, and each is a missing link */
};

struct problems problems_find(const struct cluster_poll *cluster);
