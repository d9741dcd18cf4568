#include "node/wal/checkpoint.h"

#include <assert.h>

#include "common/protocol/timing.h"

/* The log that a restart would replay or, where many keys have small changes, their memory. */
static uint64_t backlog(const struct checkpoints *checkpoints)
{
    uint64_t log = checkpoints->wal->bytes_since_checkpoint;
    uint64_t memory = store_changed_bytes(checkpoints->store);
    return log > memory ? log : memory;
}

static void take(struct checkpoints *checkpoints)
{
    struct wal *wal = checkpoints->wal;
    token_expiry_delete_some(checkpoints->token_expiry);
    wal_append_lazy(wal);
    checkpoints->save(checkpoints->save_context, &checkpoints->state);
    checkpoints->current = (struct checkpoint){
        .index = wal->appended,
        .state = buffer_slice(&checkpoints->state),
        .writes = store_begin_checkpoint(checkpoints->store),
    };
    checkpoints->stage = CHECKPOINT_TAKEN;
    checkpoints->began = checkpoints->runtime->now.wall;
    checkpoints->ended = 0;
    checkpoints->taken_at = checkpoints->runtime->now.steady;
    wal->bytes_since_checkpoint = 0;
}

void checkpoint_advance(struct checkpoints *checkpoints)
{
    const struct runtime *runtime = checkpoints->runtime;
    if (checkpoints->stage == CHECKPOINT_NONE &&
        backlog(checkpoints) >= runtime->settings->checkpoint_bytes)
        take(checkpoints);
    if (checkpoints->stage == CHECKPOINT_TAKEN &&
        checkpoints->wal->durable >= checkpoints->current.index) {
        checkpoints->stage = CHECKPOINT_WRITING;
        runtime->io.checkpoint(runtime->io.context, &checkpoints->current);
    }
    if (!checkpoints->behind_since && checkpoint_is_behind(checkpoints))
        checkpoints->behind_since = runtime->now.steady;
}

void checkpoint_note_written(struct checkpoints *checkpoints)
{
    assert(checkpoints->stage == CHECKPOINT_WRITING);
    store_end_checkpoint(checkpoints->store);
    buffer_clear(&checkpoints->state);
    checkpoints->stage = CHECKPOINT_NONE;
    checkpoints->done++;
    checkpoints->last_duration = checkpoints->runtime->now.steady - checkpoints->taken_at;
    checkpoints->behind_since = 0;
    checkpoints->holds_others = false;
    checkpoints->ended = checkpoints->runtime->now.wall;
}

bool checkpoint_has_room(const struct checkpoints *checkpoints)
{
    return checkpoints->stage == CHECKPOINT_NONE ||
           backlog(checkpoints) < checkpoints->runtime->settings->checkpoint_bytes / 4;
}

bool checkpoint_is_behind(const struct checkpoints *checkpoints)
{
    return checkpoints->stage != CHECKPOINT_NONE &&
           backlog(checkpoints) / 2 >= checkpoints->runtime->settings->checkpoint_bytes;
}

micros checkpoint_delay(const struct checkpoints *checkpoints)
{
    micros since = checkpoints->behind_since;
    return since ? checkpoints->runtime->now.steady - since : 0;
}

bool checkpoint_hangs(const struct checkpoints *checkpoints)
{
    return checkpoint_delay(checkpoints) >=
           timing_stall_timeout(checkpoints->runtime->settings->failure_timeout);
}

micros checkpoint_duration(const struct checkpoints *checkpoints)
{
    micros present = checkpoints->stage == CHECKPOINT_NONE
                         ? 0
                         : checkpoints->runtime->now.steady - checkpoints->taken_at;
    return present > checkpoints->last_duration ? present : checkpoints->last_duration;
}

void checkpoint_free(struct checkpoints *checkpoints)
{
    buffer_free(&checkpoints->state);
}
