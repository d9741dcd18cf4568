#include "node/wal/wal.h"

#include <assert.h>

#include "common/protocol/timing.h"

#define MINUTE (60 * SECOND)

/* A disk that writes this much in a second is not taken for a sick one. */
#define SOUND_DISK_BYTES ((uint64_t)32 << 20)

void wal_init(struct wal *wal, struct runtime *runtime)
{
    *wal = (struct wal){.runtime = runtime};
}

void wal_free(struct wal *wal)
{
    buffer_free(&wal->scratch);
}

/* Starts */

static void count_record(struct wal *wal, size_t size)
{
    wal->bytes_since_checkpoint += size;
    if (wal->start_count)
        wal->starts[wal->start_count - 1].length++;
}

void wal_note_replayed(struct wal *wal, size_t size)
{
    count_record(wal, size);
}

static void add_start(struct wal *wal, struct log_position start)
{
    if (wal->start_count == WAL_STARTS_KEPT)
        memmove(wal->starts, wal->starts + 1, --wal->start_count * sizeof *wal->starts);
    wal->starts[wal->start_count++] = start;
}

void wal_replay(struct wal *wal, const struct record *record)
{
    if (record->type == RECORD_STARTS) {
        for (size_t i = 0; i < record->starts.count; i++)
            add_start(wal, record->starts.items[i]);
        return;
    }
    assert(record->type == RECORD_INCARNATION);
    wal->reserved = record->incarnation.incarnation;
    wal->directory = record->incarnation.directory;
    uint64_t start = record->incarnation.start;
    if (!start || (wal->start_count && start == wal_start_id(wal)))
        return;
    /* This record has been counted for the start before, but is the first of its own. */
    if (wal->start_count)
        wal->starts[wal->start_count - 1].length--;
    add_start(wal, (struct log_position){start, .length = 1});
}

static struct record incarnation_record(const struct wal *wal)
{
    return (struct record){RECORD_INCARNATION,
                           .incarnation = {wal->reserved, wal->directory, wal_start_id(wal)}};
}

void wal_save(const struct wal *wal, struct buffer *state)
{
    struct log_position starts[WAL_STARTS_KEPT];
    memcpy(starts, wal->starts, sizeof starts);
    record_encode(&(struct record){RECORD_STARTS, .starts = {starts, wal->start_count}}, state);
    struct record record = incarnation_record(wal);
    record_encode(&record, state);
}

struct log_position wal_position(const struct wal *wal)
{
    log_index end = wal->durable < wal->last_needed ? wal->durable : wal->last_needed;
    return (struct log_position){wal_start_id(wal),
                                 .length = end < wal->start_index ? 0 : end - wal->start_index + 1};
}

bool wal_lacks(const struct wal *wal, struct log_position position)
{
    for (size_t i = 0; i < wal->start_count; i++) {
        if (wal->starts[i].start == position.start)
            return wal->starts[i].length < position.length;
    }
    bool may_be_forgotten =
        wal->start_count == WAL_STARTS_KEPT &&
        log_position_incarnation(position) < log_position_incarnation(wal->starts[0]);
    return position.start && !may_be_forgotten;
}

static void begin_start(struct wal *wal, uint64_t lowest_incarnation)
{
    wal->incarnation = lowest_incarnation > wal->reserved ? lowest_incarnation : wal->reserved + 1;
    uint64_t start = wal->incarnation << 32 | (hash_number(~wal->runtime->entropy) & UINT32_MAX);
    add_start(wal, (struct log_position){.start = start});
    wal_reserve(wal, wal->incarnation);
    wal->start_index = wal->awaited = wal->appended;
}

void wal_start(struct wal *wal, bool may_be_lost)
{
    const struct runtime *runtime = wal->runtime;
    if (!wal->directory)
        wal->directory = hash_number(runtime->entropy) | 1;
    /* A lost log took its count of incarnations with it. The clock is ahead of any such count. */
    begin_start(wal, may_be_lost ? runtime->now.wall / MINUTE : 0);
}

void wal_change_directory(struct wal *wal, uint64_t incarnation)
{
    wal_append_lazy(wal);
    wal->directory = hash_number(wal->runtime->entropy + wal->directory) | 1;
    begin_start(wal, incarnation);
}

void wal_reserve(struct wal *wal, uint64_t incarnation)
{
    assert(incarnation > wal->reserved);
    wal->reserved = incarnation;
    struct record record = incarnation_record(wal);
    wal_append(wal, &record);
}

/* Appending */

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

/* Whether its loss could do harm. The others are also written by an idle node, and peers that
 * logged them would keep each other busy. */
static bool is_needed(const struct record *record)
{
    return record->type != RECORD_POSITIONS && record->type != RECORD_INCARNATION &&
           record->type != RECORD_RUN_TIME;
}

log_index wal_append_deferred(struct wal *wal, const struct record *record)
{
    wal_append_lazy(wal);
    if (wal->durable == wal->appended)
        wal->waiting_since = wal->runtime->now.steady;
    record_encode(record, &wal->scratch);
    count_record(wal, wal->scratch.size);
    wal->waiting_bytes += wal->scratch.size;
    wal->new_bytes += wal->scratch.size;

    const struct node_io *io = &wal->runtime->io;
    log_index index = io->append(io->context, buffer_slice(&wal->scratch));
    assert(index > wal->appended);
    wal->appended = index;
    if (is_needed(record))
        wal->last_needed = index;
    if (record->type == RECORD_PART || record->type == RECORD_TIMESTAMPED_PART)
        wal->last_part = index;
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

static micros recent_peak(const struct wal *wal)
{
    const struct runtime *runtime = wal->runtime;
    return runtime->now.steady - wal->peak_at <= runtime->settings->failure_timeout
               ? wal->peak_delay
               : 0;
}

void wal_note_durable(struct wal *wal, log_index index)
{
    assert(wal->durable <= index && index <= wal->appended);
    if (wal->durable < wal->awaited)
        runtime_review_soon(wal->runtime);
    wal->part_flushes += wal->durable < wal->last_part;
    wal->last_delay = wal_wait(wal);
    if (wal->last_delay >= recent_peak(wal)) {
        wal->peak_delay = wal->last_delay;
        wal->peak_at = wal->runtime->now.steady;
    }
    wal->durable = index;
    wal->flushed_at = wal->waiting_since = wal->runtime->now.steady;
    wal->waiting_bytes = index < wal->appended ? wal->new_bytes : 0;
    wal->new_bytes = 0;
}

/* Timing the disk */

void wal_note_stall(struct wal *wal)
{
    wal->waiting_since = wal->runtime->now.steady;
}

/* It has a limit, or the records that pile up behind a hung flush would excuse it for ever. */
micros wal_allowance(const struct wal *wal)
{
    return clock_earlier(wal->waiting_bytes * SECOND / SOUND_DISK_BYTES,
                         wal->runtime->settings->failure_timeout * 3 / 2);
}

micros wal_wait(const struct wal *wal)
{
    micros excused_until = wal->waiting_since + wal_allowance(wal);
    micros now = wal->runtime->now.steady;
    return wal->durable < wal->appended && now > excused_until ? now - excused_until : 0;
}

micros wal_delay(const struct wal *wal)
{
    micros wait = wal_wait(wal);
    return wait > wal->last_delay ? wait : wal->last_delay;
}

micros wal_recent_delay(const struct wal *wal)
{
    micros delay = wal_delay(wal);
    return delay > recent_peak(wal) ? delay : recent_peak(wal);
}

void wal_time_a_flush(struct wal *wal)
{
    if (wal->durable == wal->appended) {
        struct record record = incarnation_record(wal);
        wal_append(wal, &record);
    }
    wal_force_flush(wal);
    wal_await(wal, wal->appended);
}

bool wal_hangs(const struct wal *wal)
{
    micros timeout = timing_stall_timeout(wal->runtime->settings->failure_timeout);
    return wal->durable < wal->appended &&
           runtime_is_due(wal->runtime, wal->waiting_since + timeout);
}
