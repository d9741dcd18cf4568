/* Reading a log back after a stop or a crash. */
#pragma once

#include "common/log/segment_list.h"

struct replay_result {
    log_index last; /* the newest record */
    bool unsealed;  /* no frame follows the one that holds it */
    struct log_stats stats;
};

/* Does the work of log_open, and leaves `segments`, which was empty, ready for writing. */
bool replay_log(struct segment_list *segments, const struct log_options *options,
                struct replay_result *result, struct error *error);

/* Does the work of log_check, and lists the segments that it read in `segments`. */
bool replay_check(struct segment_list *segments, const struct log_options *options,
                  struct replay_result *result, struct error *error);
