#include "node/schedule/txn_schedule.h"

#include "node/schedule/scheduler_state.h"

/* Each of these times starts as a fraction of `failure-timeout`, and doubles with each restart. */
enum {
    WAIT_LIMIT_FRACTION = 50,
    WAIT_LIMIT_MAX_DOUBLINGS = 20,
    PAUSE_FRACTION = 4000,
    PAUSE_MAX_DOUBLINGS = 9,
};

void txn_schedule_begin(struct txn_schedule *schedule, struct scheduler *scheduler, uint64_t age,
                        bool interactive)
{
    *schedule = (struct txn_schedule){scheduler, interactive, .age = age};
    if (interactive && scheduler->has_timestamps) {
        schedule->timestamp.time = runtime_next_timestamp(scheduler->runtime);
        mvcc_watermark_open(&scheduler->watermark, &schedule->timestamp);
    }
}

void txn_schedule_set_read_only(struct txn_schedule *schedule, uint64_t must_see)
{
    schedule->read_only = true;
    schedule->must_see = must_see;
}

void txn_schedule_add_restarts(struct txn_schedule *schedule, uint64_t restarts)
{
    schedule->restarts += restarts;
}

static uint64_t doublings(const struct txn_schedule *schedule, uint64_t most)
{
    return schedule->restarts < most ? schedule->restarts : most;
}

/* Transactions that read and then write can refuse each other for ever, each coming back as the
 * youngest reader. Pauses of uneven and growing length let one of them through. */
static bool has_backed_off(struct txn_schedule *schedule)
{
    struct runtime *runtime = schedule->scheduler->runtime;
    if (schedule->restarts < 2 || schedule->read_only)
        return true;
    if (!schedule->resumes_at) {
        micros longest =
            (runtime->settings->failure_timeout << doublings(schedule, PAUSE_MAX_DOUBLINGS)) /
            PAUSE_FRACTION;
        schedule->resumes_at =
            runtime->now.steady + 1 + hash_number(schedule->age + schedule->restarts) % longest;
    }
    schedule->timestamp.time = runtime_next_timestamp(runtime);
    return runtime_is_due(runtime, schedule->resumes_at);
}

/* Until its first access nobody has seen the timestamp, so it can still move. */
static bool fix_timestamp(struct txn_schedule *schedule, enum scheduler_kind kind)
{
    struct scheduler *scheduler = schedule->scheduler;
    struct open_timestamp *timestamp = &schedule->timestamp;
    if (!has_backed_off(schedule))
        return false;
    if (!timestamp->time)
        timestamp->time = runtime_next_timestamp(scheduler->runtime);
    if (kind != SCHEDULER_MULTIVERSION)
        return true;
    if (schedule->read_only)
        return mvcc_watermark_place_snapshot(&scheduler->watermark, timestamp, schedule->must_see);
    mvcc_watermark_place_writer(&scheduler->watermark, timestamp);
    return true;
}

static bool names_token(struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if (accesses.items[i].kind == ACCESS_KEY && accesses.items[i].key.data[0] == SPACE_TOKEN)
            return true;
    }
    return false;
}

/* How long it waits for older transactions before it gives up, or 0 for no limit.
 *
 * Only the young wait for the old, so a cycle of waits must pass through a transaction that holds a
 * lock, or that has another timestamp on each node. Only those have a limit. Each rerun waits twice
 * as long, so in the end it outlasts whatever is merely slow. */
static micros wait_limit(const struct txn_schedule *schedule, enum scheduler_kind kind, bool across)
{
    bool has_locks = schedule->has_token || kind == SCHEDULER_2PL;
    micros timeout = schedule->scheduler->runtime->settings->failure_timeout;
    if (schedule->interactive)
        return has_locks ? timeout : 0;
    if (!has_locks && !across)
        return 0;
    return timeout / WAIT_LIMIT_FRACTION << doublings(schedule, WAIT_LIMIT_MAX_DOUBLINGS);
}

bool txn_schedule_admit(struct txn_schedule *schedule, struct access_list accesses, bool across,
                        struct visit_options *options)
{
    if (!schedule->scheduler->has_timestamps)
        return true;
    enum scheduler_kind kind = options->scheduler;
    bool has_token = names_token(accesses);
    schedule->has_token |= has_token;
    options->wait_limit = wait_limit(schedule, kind, across);

    if (!schedule->interactive || !settings_any_uses_timestamps(1U << kind)) {
        /* A token belongs to no scheduler, so after one the choice is still open. */
        if (!has_token)
            schedule->timestamp.time = 0;
        options->timestamp = schedule->scheduler->runtime->clock.time;
        return true;
    }
    if (!schedule->timestamp_is_fixed && !fix_timestamp(schedule, kind))
        return false;
    schedule->timestamp_is_fixed = true;
    options->timestamp = schedule->timestamp.time;
    options->snapshot = kind == SCHEDULER_MULTIVERSION && schedule->read_only;
    return true;
}

uint64_t txn_schedule_last_statement(struct txn_schedule *schedule)
{
    list_remove(&schedule->timestamp.in_writers);
    return schedule->timestamp_is_fixed ? schedule->timestamp.time
                                        : scheduler_next_timestamp(schedule->scheduler);
}

void txn_schedule_note_ready(struct txn_schedule *schedule, uint64_t timestamp)
{
    if (!timestamp)
        return;
    schedule->final_timestamp = timestamp;
    hlc_hear(&schedule->scheduler->runtime->clock, timestamp);
}

uint64_t txn_schedule_written_at(const struct txn_schedule *schedule, enum scheduler_kind kind)
{
    return kind == SCHEDULER_MULTIVERSION ? schedule->final_timestamp : 0;
}

void txn_schedule_end(struct txn_schedule *schedule)
{
    mvcc_watermark_close(&schedule->timestamp);
}
