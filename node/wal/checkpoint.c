#include "node/wal/checkpoint.h"

#include <assert.h>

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
}

void checkpoint_note_written(struct checkpoints *checkpoints)
{
    assert(checkpoints->stage == CHECKPOINT_WRITING);
    store_end_checkpoint(checkpoints->store);
    buffer_clear(&checkpoints->state);
    checkpoints->stage = CHECKPOINT_NONE;
    checkpoints->done++;
    checkpoints->ended = checkpoints->runtime->now.wall;
}

bool checkpoint_is_behind(const struct checkpoints *checkpoints)
{
    return checkpoints->stage != CHECKPOINT_NONE &&
           backlog(checkpoints) / 2 >= checkpoints->runtime->settings->checkpoint_bytes;
}

void checkpoint_free(struct checkpoints *checkpoints)
{
    buffer_free(&checkpoints->state);
}
