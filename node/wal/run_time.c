#include "node/wal/run_time.h"

#include <assert.h>

#define MAX_GAP (2 * SECOND)
#define MIN_RECORD_PERIOD (10 * MILLISECOND)
#define MAX_RECORD_PERIOD (60 * SECOND)

/* One part in so many is not counted. Quartz is off by one in 10,000 at worst. */
#define MARGIN 2000

static micros read_counter(const struct runtime *runtime)
{
    return MUTATED(runtime->observer, TOKENS_TRUST_WALL) ? runtime->now.wall : runtime->now.raw;
}

micros run_time_now(const struct run_time *run_time)
{
    return run_time->at_start + run_time->counted - run_time->counted / MARGIN;
}

static struct record make_record(const struct run_time *run_time)
{
    return (struct record){RECORD_RUN_TIME, .run_time = run_time_now(run_time)};
}

void run_time_save(const struct run_time *run_time, struct buffer *state)
{
    struct record record = make_record(run_time);
    record_encode(&record, state);
}

void run_time_replay(struct run_time *run_time, micros logged)
{
    if (!MUTATED(run_time->runtime->observer, FORGET_RUN_TIME))
        run_time->at_start = logged;
}

void run_time_start(struct run_time *run_time)
{
    run_time->reading = read_counter(run_time->runtime);
    run_time->record_due = MIN_RECORD_PERIOD;
}

void run_time_advance(struct run_time *run_time)
{
    micros reading = read_counter(run_time->runtime);
    if (reading > run_time->reading && (reading - run_time->reading <= MAX_GAP ||
                                        MUTATED(run_time->runtime->observer, TOKENS_TRUST_WALL)))
        run_time->counted += reading - run_time->reading;
    run_time->reading = reading;
}

bool run_time_take_due_record(struct run_time *run_time)
{
    if (run_time->counted < run_time->record_due || run_time->wal->durable < run_time->last_record)
        return false;
    run_time->record_due = run_time->counted + clock_earlier(run_time->counted, MAX_RECORD_PERIOD);
    return true;
}

void run_time_log(struct run_time *run_time)
{
    assert(run_time->wal->durable >= run_time->last_record);
    struct record record = make_record(run_time);
    run_time->last_record = wal_append(run_time->wal, &record);
}

micros run_time_next_turn(const struct run_time *run_time)
{
    /* A record that is overdue waits for a flush, whose end brings a turn. */
    micros wait = MAX_GAP / 2;
    if (run_time->counted < run_time->record_due)
        wait = clock_earlier(wait, run_time->record_due - run_time->counted);
    return run_time->runtime->now.steady + wait;
}
