/* The history of a run, for `troth check`. It records the replies in order of arrival, and
 * checks nothing itself. Each transaction has the number of its transfer. */
#pragma once

#include <stdio.h>

#include "cli/bench/bank.h"

struct recording {
    const char *path;
    FILE *file;
    int error;      /* errno of the first write that failed */
    bool malformed; /* a reply lacked its versions */
};

/* Replaces the file. `path` must outlive the recording. After a success, call recording_close. */
bool recording_open(struct recording *recording, const char *path, struct error *error);

/* `reply` is EXEC's, from a bank that keeps versions. */
void recording_add_commit(struct recording *recording, const struct transfer *transfer,
                          const redisReply *reply);
void recording_add_unknown(struct recording *recording, const struct transfer *transfer);

/* Reads every account's version, after the load. False, with nothing added, if it cannot. */
bool recording_add_closing_read(struct recording *recording, const struct bank *bank,
                                struct node_conn *conn, struct error *error);

/* False if anything is missing from the file. */
bool recording_close(struct recording *recording, struct error *error);
