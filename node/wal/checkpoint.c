#include "node/wal/checkpoint.h"

#include "node/participant/prepare.h"
#include "node/state.h"

static void save_decisions(const struct member *member, struct buffer *out, struct arena *arena)
{
    /* Last-commit keeps its numbers, so that each later mark does what it did in this run. */
    const struct decisions *decisions = &member->decisions;
    struct record record = {RECORD_NEW_COOR, .snapshot = decisions_export(decisions, false, arena)};
    struct batch_id start = {decisions->last.epoch, 0};
    record.snapshot.last =
        batch_id_before(start, member->marks.stable) ? member->marks.stable : start;
    record_encode(&record, out);

    LIST_EACH(entry, &decisions->last_commit, struct decision_entry, in_stage) {
        struct batch batch = {entry->position, {&entry->decision, 1}};
        record_encode(&(struct record){RECORD_BATCH, .batch = batch}, out);
    }
    record_encode(&(struct record){RECORD_MARKS, .marks = member->marks}, out);
}

static void save_state(struct node *node, struct buffer *out)
{
    struct arena arena = {0};
    struct incarnation_record incarnation = {node->wal.reserved, node->wal.directory};
    record_encode(&(struct record){RECORD_INCARNATION, .incarnation = incarnation}, out);
    record_encode(&(struct record){RECORD_VIEW, .view = node->election.view}, out);
    if (node->election.proposed_epoch)
        record_encode(&(struct record){RECORD_PROPOSED_EPOCH,
                                       .proposed_epoch = node->election.proposed_epoch},
                      out);
    record_encode(&(struct record){RECORD_KEY_COUNT, .key_count = store_key_count(node->store)},
                  out);
    if (node->stamps.ceiling.time)
        record_encode(&(struct record){RECORD_CEILING, .ceiling = node->stamps.ceiling.time}, out);
    save_decisions(&node->member, out, &arena);
    sinks_save(node, out);

    if (node->parts.in_doubt)
        observer_probe(node->observer, PROBE_CHECKPOINT_UNDECIDED);
    LIST_EACH(part, &node->parts.logged, struct part, in_logged) {
        struct record record = prepare_record(part, &arena);
        if (!MUTATED(node->observer, CHECKPOINT_DROPS_UNDECIDED))
            record_encode(&record, out);
    }
    arena_free(&arena);
}

/* The log that a restart would replay or, where many keys have small changes, their memory. */
static uint64_t checkpoint_backlog(const struct node *node)
{
    uint64_t log = node->wal.bytes_since_checkpoint;
    uint64_t memory = store_changed_bytes(node->store);
    return log > memory ? log : memory;
}

void checkpoint_advance(struct node *node)
{
    struct checkpoints *checkpoints = &node->checkpoints;
    struct wal *wal = &node->wal;
    if (checkpoints->stage == CHECKPOINT_NONE &&
        checkpoint_backlog(node) >= node->settings->checkpoint_bytes) {
        wal_append_mark(node);
        save_state(node, &checkpoints->state);
        checkpoints->current = (struct checkpoint){
            .index = wal->appended,
            .state = buffer_slice(&checkpoints->state),
            .writes = store_begin_checkpoint(node->store, node->now.wall),
        };
        checkpoints->stage = CHECKPOINT_TAKEN;
        checkpoints->began = node->now.wall;
        checkpoints->ended = 0;
        wal->bytes_since_checkpoint = 0;
    }
    if (checkpoints->stage == CHECKPOINT_TAKEN && wal->durable >= checkpoints->current.index) {
        checkpoints->stage = CHECKPOINT_WRITING;
        node->options.host.checkpoint(node->options.host.context, &checkpoints->current);
    }
}

void node_checkpointed(struct node *node)
{
    struct checkpoints *checkpoints = &node->checkpoints;
    store_end_checkpoint(node->store);
    stream_log_note_checkpoint(&node->stream_logs);
    buffer_clear(&checkpoints->state);
    checkpoints->stage = CHECKPOINT_NONE;
    checkpoints->done++;
    checkpoints->ended = node->now.wall;
}

bool checkpoint_is_behind(const struct node *node)
{
    return node->checkpoints.stage != CHECKPOINT_NONE &&
           checkpoint_backlog(node) / 2 >= node->settings->checkpoint_bytes;
}

void checkpoint_free(struct checkpoints *checkpoints)
{
    buffer_free(&checkpoints->state);
}
