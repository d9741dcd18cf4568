#include "node/backup/import.h"

#include <inttypes.h>

#include "node/backup/backups.h"
#include "node/backup/restore_writes.h"
#include "node/store/restore_flag.h"

#define RETRY_PAUSE MILLISECOND

/* *Leftovers* are the stored keys that FLUSHALL does not delete: the sinks' states, tokens, and
 * what the restores of troth 0.1.0 have left. */
enum import_task {
    TASK_BEGIN, /* store the flags, and delete the data */
    TASK_CLEAR, /* delete some leftovers */
    TASK_STORE, /* store one piece of the backup */
    TASK_END,   /* delete the flags */
};

enum import_phase {
    PHASE_IDLE,
    PHASE_DUE, /* a transaction is to begin */
    PHASE_VISITING,
    PHASE_VISITED,
    PHASE_COMMITTING,
    PHASE_OVER,
};

struct import {
    struct backups *backups;
    txn_listener *listener;
    void *context;
    struct list_link link;

    uint64_t id; /* the age of its transactions, which no other has */
    enum import_task task;
    enum import_phase phase;
    micros due;
    struct txn *txn;

    struct backup_reader reader;
    struct restore_writes pending;
    struct buffer cleared[MAX_RANGES]; /* in each range, no leftover lies before this key */

    /* Once it is over: the answer to any request. */
    struct txn_answer last_answer;
    struct error why;
};

/* A listener may not call the owner, so each step waits for a review. */
static void schedule_phase(struct import *import, enum import_phase phase, micros pause)
{
    import->phase = phase;
    import->due = import->backups->runtime->now.steady + pause;
    runtime_review_at(import->backups->runtime, import->due);
}

static void start(struct import *import, enum import_task task)
{
    import->task = task;
    schedule_phase(import, PHASE_DUE, 0);
}

/* The reason is in `why`. */
static void stop(struct import *import, struct txn_answer last_answer)
{
    import->last_answer = last_answer;
    import->last_answer.why = slice_of(import->why.text);
    schedule_phase(import, PHASE_OVER, 0);
}

static void refuse(struct import *import)
{
    stop(import, (struct txn_answer){.refused = true});
    import->listener(import->context, &import->last_answer);
}

static void succeed(struct import *import)
{
    import->phase = PHASE_IDLE;
    import->listener(import->context, &(struct txn_answer){0});
}

static void add_flags(struct import *import, bool deleted)
{
    struct buffer id = {0};
    stream_format_put_number(&id, import->id);
    RANGE_SET_EACH(range, range_set_all(import->backups->runtime->settings->node_count))
        restore_writes_add(&import->pending,
                           (struct write){range, deleted, RESTORE_FLAG(range),
                                          .value = deleted ? SLICE("") : buffer_slice(&id)});
    buffer_free(&id);
}

static bool may_begin(struct access_list found, struct error *error)
{
    uint64_t keys = 0;
    const struct access *behind = NULL;
    for (size_t i = 0; i < found.count; i++) {
        const struct access *access = &found.items[i];
        if (access->kind == ACCESS_RESTORE && access->answer.restore.id)
            return true;
        keys += access->kind == ACCESS_COUNT ? access->answer.key_count : 0;
        behind =
            access->kind == ACCESS_RESTORE && access->answer.restore.sinks_behind ? access : behind;
    }
    if (keys)
        return error_set(error, "the cluster is not empty: it has %" PRIu64 " key%s", keys,
                         keys == 1 ? "" : "s");
    return !behind ||
           error_set(error, "the cluster is not empty: a sink on n%d has entries to deliver",
                     behind->node + 1);
}

static bool owns_flag(const struct import *import, struct access_list found, struct error *error)
{
    for (size_t i = 0; i < found.count; i++) {
        if (found.items[i].kind == ACCESS_RESTORE && found.items[i].answer.restore.id != import->id)
            return error_set(error, "another restore has taken the cluster over");
    }
    return true;
}

static void add_deletions(struct import *import, struct access_list found)
{
    for (size_t i = 0; i < found.count; i++) {
        if (found.items[i].kind != ACCESS_RESTORE)
            continue;
        struct slice list = found.items[i].answer.restore.leftovers;
        for (struct slice key; access_next_item(&list, &key);)
            restore_writes_add(&import->pending,
                               (struct write){found.items[i].range, .deleted = true, .key = key});
    }
}

static void receive_result(struct import *import, struct access_list found)
{
    if (import->task == TASK_BEGIN ? !may_begin(found, &import->why)
                                   : !owns_flag(import, found, &import->why)) {
        refuse(import);
        return;
    }
    if (import->task != TASK_STORE)
        restore_writes_clear(&import->pending);
    if (import->task == TASK_BEGIN || import->task == TASK_END)
        add_flags(import, import->task == TASK_END);
    add_deletions(import, found);
    schedule_phase(import, PHASE_VISITED, 0);
}

/* Moves `cleared` past the committed deletions. Returns whether there were any. */
static bool note_deletions(struct import *import)
{
    bool any = false;
    for (size_t i = 0; i < import->pending.count; i++) {
        const struct write *write = &import->pending.items[i];
        if (write->deleted) {
            import->cleared[write->range].size = 0;
            buffer_append_slice(&import->cleared[write->range], write->key);
            any = true;
        }
    }
    return any;
}

static void receive_commit(struct import *import)
{
    if (import->task == TASK_BEGIN)
        observer_notice(import->backups->runtime->observer, "a restore has begun");
    bool clears_more =
        import->task == TASK_BEGIN || (import->task == TASK_CLEAR && note_deletions(import));
    restore_writes_clear(&import->pending);
    if (clears_more)
        start(import, TASK_CLEAR);
    else
        succeed(import);

    if (import->task == TASK_END) {
        observer_notice(import->backups->runtime->observer,
                        "the restore has ended, with %" PRIu64 " keys", import->reader.keys);
        error_set(&import->why, "the restore has ended");
        stop(import, (struct txn_answer){.refused = true});
    }
}

static void on_answer(void *context, const struct txn_answer *answer)
{
    struct import *import = context;
    if (import->phase == PHASE_OVER)
        return;
    if (!answer->failed && import->phase == PHASE_VISITING) {
        receive_result(import, answer->accesses);
    } else if (!answer->failed) {
        receive_commit(import);
    } else if (answer->cause == CAUSE_RETRY) {
        schedule_phase(import, PHASE_DUE, RETRY_PAUSE);
    } else {
        error_set(&import->why, "%.*s", (int)answer->why.size, answer->why.data);
        stop(import, (struct txn_answer){.failed = true, .cause = answer->cause});
        import->listener(import->context, &import->last_answer);
    }
}

static void release_txn(struct import *import)
{
    if (import->txn)
        request_release(import->txn);
    import->txn = NULL;
}

static void visit(struct import *import)
{
    struct access accesses[3 * MAX_RANGES];
    struct visit_request request = {.accesses.items = accesses, .options.cost = 1};
    size_t *count = &request.accesses.count;
    RANGE_SET_EACH(range, range_set_all(import->backups->runtime->settings->node_count)) {
        struct slice from = buffer_slice(&import->cleared[range]);
        accesses[(*count)++] = (struct access){range, .kind = ACCESS_COUNT};
        accesses[(*count)++] = (struct access){range, .kind = ACCESS_FLUSHALL};
        accesses[(*count)++] = (struct access){
            range, ACCESS_RESTORE, .key = import->task == TASK_CLEAR ? from : SLICE("")};
    }
    release_txn(import);
    import->txn = request_begin(import->backups->owner, import->id, on_answer, import);
    import->id = request_age(import->txn);
    import->phase = PHASE_VISITING;
    request_visit(import->txn, request);
}

static void commit(struct import *import)
{
    struct write_set writes = restore_writes_take(&import->pending);
    writes.flushall = import->task == TASK_BEGIN;
    import->phase = PHASE_COMMITTING;
    request_commit(import->txn, writes);
}

void import_review(struct backups *backups)
{
    LIST_EACH(import, &backups->imports, struct import, link) {
        if (import->phase == PHASE_DUE && runtime_is_due(backups->runtime, import->due))
            visit(import);
        else if (import->phase == PHASE_VISITED)
            commit(import);
        else if (import->phase == PHASE_OVER)
            release_txn(import);
    }
}

struct import *import_begin(struct backups *backups, txn_listener *listener, void *context)
{
    struct import *import = memory_alloc(sizeof *import);
    *import =
        (struct import){backups, listener, context, .pending.settings = backups->runtime->settings};
    list_append(&backups->imports, &import->link);

    _Static_assert(SPACE_STREAM_LOG < SPACE_OLD_RESTORE && SPACE_OLD_RESTORE < SPACE_SINK &&
                       SPACE_SINK < SPACE_TOKEN,
                   "the leftovers are the last stored keys");
    for (size_t i = 0; i < backups->runtime->settings->node_count; i++)
        buffer_append(&import->cleared[i], &(char){SPACE_OLD_RESTORE}, 1);
    start(import, TASK_BEGIN);
    return import;
}

/* If it is, this also answers the current request. */
static bool is_over(struct import *import)
{
    assert(import->phase == PHASE_IDLE || import->phase == PHASE_OVER);
    if (import->phase == PHASE_OVER)
        import->listener(import->context, &import->last_answer);
    return import->phase == PHASE_OVER;
}

void import_add(struct import *import, struct slice piece)
{
    if (is_over(import))
        return;
    struct error error;
    backup_reader_add(&import->reader, piece);
    if (!restore_writes_unpack(&import->pending, &import->reader, &error)) {
        error_set(&import->why, "the backup is malformed: %s", error.text);
        refuse(import);
    } else if (import->pending.count) {
        start(import, TASK_STORE);
    } else {
        succeed(import);
    }
}

void import_end(struct import *import)
{
    if (is_over(import))
        return;
    if (backup_reader_has_ended(&import->reader)) {
        start(import, TASK_END);
        return;
    }
    error_set(&import->why, "the backup lacks its end");
    refuse(import);
}

void import_release(struct import *import)
{
    release_txn(import);
    list_remove(&import->link);
    backup_reader_free(&import->reader);
    restore_writes_clear(&import->pending);
    for (size_t i = 0; i < MAX_RANGES; i++)
        buffer_free(&import->cleared[i]);
    free(import);
}
