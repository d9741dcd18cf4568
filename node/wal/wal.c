#include "node/wal/wal.h"

#include <assert.h>

#include "common/protocol/timing.h"

#define MINUTE (60 * SECOND)

void wal_init(struct wal *wal, struct runtime *runtime)
{
    *wal = (struct wal){.runtime = runtime};
}

void wal_free(struct wal *wal)
{
    buffer_free(&wal->scratch);
}

void wal_note_replayed(struct wal *wal, size_t size)
{
    wal->bytes_since_checkpoint += size;
}

void wal_replay_incarnation(struct wal *wal, struct incarnation_record record)
{
    wal->reserved = record.incarnation;
    wal->directory = record.directory;
}

static struct record incarnation_record(const struct wal *wal)
{
    return (struct record){RECORD_INCARNATION, .incarnation = {wal->reserved, wal->directory}};
}

void wal_save(const struct wal *wal, struct buffer *state)
{
    struct record record = incarnation_record(wal);
    record_encode(&record, state);
}

void wal_start(struct wal *wal, bool may_be_lost)
{
    const struct runtime *runtime = wal->runtime;
    wal->incarnation = wal->reserved + 1;
    /* A lost log took its count of incarnations with it. The clock is ahead of any such count. */
    if (may_be_lost && wal->incarnation < runtime->now.wall / MINUTE)
        wal->incarnation = runtime->now.wall / MINUTE;
    if (!wal->directory)
        wal->directory = hash_number(runtime->entropy) | 1;

    wal_reserve(wal, wal->incarnation);
    wal->start_index = wal->awaited = wal->appended;
}

void wal_reserve(struct wal *wal, uint64_t incarnation)
{
    assert(incarnation > wal->reserved);
    wal->reserved = incarnation;
    struct record record = incarnation_record(wal);
    wal_append(wal, &record);
}

void wal_set_lazy_writer(struct wal *wal, void (*append)(void *context), void *context)
{
    assert(!wal->append_lazy);
    wal->append_lazy = append;
    wal->lazy_context = context;
}

void wal_append_lazy(struct wal *wal)
{
    if (!wal->has_lazy)
        return;
    wal->has_lazy = false;
    wal->append_lazy(wal->lazy_context);
}

log_index wal_append_deferred(struct wal *wal, const struct record *record)
{
    wal_append_lazy(wal);
    if (wal->durable == wal->appended)
        wal->waiting_since = wal->runtime->now.steady;
    record_encode(record, &wal->scratch);
    wal->bytes_since_checkpoint += wal->scratch.size;

    const struct node_io *io = &wal->runtime->io;
    log_index index = io->append(io->context, buffer_slice(&wal->scratch));
    assert(index > wal->appended);
    wal->appended = index;
    buffer_clear(&wal->scratch);
    return index;
}

log_index wal_append(struct wal *wal, const struct record *record)
{
    wal->urgent = wal_append_deferred(wal, record);
    return wal->urgent;
}

void wal_force_flush(struct wal *wal)
{
    wal->urgent = wal->appended;
}

bool wal_await(struct wal *wal, log_index index)
{
    assert(index <= wal->appended);
    if (wal->awaited < index)
        wal->awaited = index;
    return wal->durable >= index;
}

void wal_note_durable(struct wal *wal, log_index index)
{
    assert(wal->durable <= index && index <= wal->appended);
    if (wal->durable < wal->awaited)
        runtime_review_soon(wal->runtime);
    wal->durable = index;
    wal->waiting_since = wal->runtime->now.steady;
}

void wal_note_stall(struct wal *wal)
{
    wal->waiting_since = wal->runtime->now.steady;
}

bool wal_hangs(const struct wal *wal)
{
    micros timeout = timing_stall_timeout(wal->runtime->settings->failure_timeout);
    return wal->durable < wal->appended &&
           runtime_is_due(wal->runtime, wal->waiting_since + timeout);
}
