#include "node/command/locks.h"

#include "common/deadlock/waits.h"
#include "common/protocol/limits.h"

void locks_plan(struct plan *plan, struct arguments arguments)
{
    (void)arguments;
    plan_every_range(plan, ACCESS_LOCKS, SLICE(""));
}

static int compare_locks(const void *left, const void *right)
{
    const struct granule *a = &((const struct lock_snapshot *)left)->granule;
    const struct granule *b = &((const struct lock_snapshot *)right)->granule;
    return a->kind != b->kind ? a->kind - b->kind : slice_compare(a->text, b->text);
}

static void put_lock_entry(struct reply *rows, const struct lock_snapshot *lock,
                           const struct lock_entry *entry)
{
    reply_array(rows, 6);
    reply_string(rows, slice_of(node_set_name(node_set_of(lock->node)).text));
    reply_string(rows, slice_of(granule_kind_name(lock->granule.kind)));
    reply_string(rows, lock->granule.text);
    reply_string(rows, slice_of(txn_id_name(entry->txn).text));
    reply_string(rows, slice_of(lock_mode_name(entry->granted)));
    reply_string(rows, slice_of(lock_mode_name(entry->blocked)));
}

/* Returns the number of rows. */
static size_t put_locks(struct reply *rows, struct waits waits)
{
    size_t count = 0;
    if (waits.count)
        qsort(waits.locks, waits.count, sizeof *waits.locks, compare_locks);
    for (size_t i = 0; i < waits.count; i++) {
        const struct lock_snapshot *lock = &waits.locks[i];
        for (size_t j = 0; j < lock->count && rows->bytes.size <= LIMIT_TXN_BYTES; j++, count++)
            put_lock_entry(rows, lock, &lock->entries[j]);
    }
    return count;
}

bool locks_run(const struct call *call)
{
    struct codec_reader reader = {0};
    struct reply rows = {0};
    size_t count = 0;
    bool readable = true;
    for (range_id range = 0; readable && range < call->range_count; range++) {
        struct access question = {.range = range, .kind = ACCESS_LOCKS};
        struct slice encoded = workspace_answer(call->workspace, question)->answer.locks;
        struct waits waits;
        readable = codec_read(&reader, &encoded, waits_fields, &waits);
        if (readable)
            count += put_locks(&rows, waits);
    }
    if (readable) {
        reply_array(call->reply, count);
        buffer_append_slice(&call->reply->bytes, buffer_slice(&rows.bytes));
    }
    buffer_free(&rows.bytes);
    codec_reader_free(&reader);
    return readable || reply_error(call->reply, "ERR a node's list of locks cannot be read");
}
