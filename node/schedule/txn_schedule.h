/* The scheduler, as an owner sees it. The owner tells it of each step of a transaction, and it
 * fills in what the participants' schedulers need to know. Under `2pl` and `graph` that is nothing;
 * under `timestamp` and `multiversion` it is the transaction's timestamp. */
#pragma once

#include "node/schedule/timestamp/mvcc_watermark.h"

struct scheduler;

/* The owner holds it, and only node/schedule/ looks inside. */
struct txn_schedule {
    struct scheduler *scheduler;
    bool interactive;
    uint64_t age;
    uint64_t restarts; /* how often in a row it has been told RETRY */
    micros resumes_at; /* after its pause for those, or 0 */
    bool has_token;

    struct open_timestamp timestamp; /* 0 unless it is interactive and may yet use one */
    bool timestamp_is_fixed;
    uint64_t final_timestamp; /* as its participants report it */

    bool read_only;
    uint64_t must_see;
};

void txn_schedule_begin(struct txn_schedule *schedule, struct scheduler *scheduler, uint64_t age,
                        bool interactive);

/* Both come before its first request. If it gets a snapshot, that will have what was written at the
 * timestamp `must_see`. */
void txn_schedule_set_read_only(struct txn_schedule *schedule, uint64_t must_see);
void txn_schedule_add_restarts(struct txn_schedule *schedule, uint64_t restarts);

/* Completes the options of a request for `accesses`. False if the request must wait; there will
 * then be a review, at which to ask again. */
bool txn_schedule_admit(struct txn_schedule *schedule, struct access_list accesses, bool across,
                        struct visit_options *options);

/* For an interactive transaction. Returns the timestamp for its [finish]. */
uint64_t txn_schedule_last_statement(struct txn_schedule *schedule);

/* A participant is ready, and reports `timestamp`, which is 0 if it used none. */
void txn_schedule_note_ready(struct txn_schedule *schedule, uint64_t timestamp);

/* For a transaction that has committed writes under `kind`: the `must_see` of its client's later
 * transactions, or 0 if they see the writes anyway. */
uint64_t txn_schedule_written_at(const struct txn_schedule *schedule, enum scheduler_kind kind);

/* It may be called more than once. */
void txn_schedule_end(struct txn_schedule *schedule);
