#include "node/io/storage.h"

#include <assert.h>
#include <inttypes.h>
#include <sodium.h>

#include "common/log/end_file.h"
#include "common/log/posix_disk.h"
#include "common/net/logging.h"
#include "common/store/directory.h"
#include "common/store/lmdb_store.h"
#include "common/util/memory.h"
#include "node/io/rebuild.h"

/* The log is sealed (log_seal) after one whole period without a new record, which is one to two
 * periods after the last record. */
#define IDLE_PERIOD (500 * MILLISECOND)

#define MIN_SEGMENT_BYTES ((size_t)64 << 10)
#define MAX_SEGMENT_BYTES ((size_t)16 << 20)

/* Disk space is released in whole segments, so several must fit between two checkpoints. */
static size_t choose_segment_bytes(const struct settings *settings)
{
    size_t bytes = settings->checkpoint_bytes / 4;
    if (bytes < MIN_SEGMENT_BYTES)
        return MIN_SEGMENT_BYTES;
    return bytes < MAX_SEGMENT_BYTES ? bytes : MAX_SEGMENT_BYTES;
}

bool storage_open(struct io_storage *storage, const struct config *config, node_id self,
                  struct error *error)
{
    storage->segment_bytes = choose_segment_bytes(&config->settings);
    storage->scrubber.settings = &config->settings;
    storage->directory =
        directory_open(config->nodes[self].data_dir, &config->settings, self, error);
    if (storage->directory)
        storage->checkpoint_store =
            lmdb_store_open(directory_store_path(storage->directory),
                            &(struct observer){.notice = logging_notice}, error);
    if (storage->checkpoint_store)
        storage->disk = posix_disk_open(directory_log_path(storage->directory), error);
    return storage->disk != NULL;
}

struct recovery {
    struct node *node;
    micros began;
    uint64_t records;
};

static bool replay(void *context, struct slice record, struct error *error)
{
    struct recovery *recovery = context;
    recovery->records++;
    return node_replay(recovery->node, record, error);
}

static void report_log_end(const struct io_storage *storage)
{
    struct log_stats found = log_stats(storage->log);
    const char *path = storage->disk->path;
    if (found.lost_records)
        logging_line("gave up the last %" PRIu64 " records of the log in %s", found.lost_records,
                     path);
    else if (found.cut_torn_tail)
        logging_line("cut a torn tail off the log in %s", path);
    if (found.end_file_unreadable)
        logging_line("%s/" END_FILE_NAME " was unreadable, and has been written again", path);
}

static void report(const struct recovery *recovery, bool had_checkpoint)
{
    if (!had_checkpoint && !recovery->records) {
        logging_line("starting with no data");
        return;
    }
    logging_line("recovered %" PRIu64 " keys from %s%" PRIu64 " log records in %" PRIu64 " ms",
                 node_status(recovery->node).keys, had_checkpoint ? "a checkpoint and " : "",
                 recovery->records, (loop_clock().steady - recovery->began) / MILLISECOND);
}

bool storage_recover(struct io_storage *storage, struct node *node, bool accept_data_loss,
                     struct error *error)
{
    struct recovery recovery = {node, .began = loop_clock().steady};
    struct log_options options = {
        .disk = storage->disk,
        .segment_bytes = storage->segment_bytes,
        .checkpointed = lmdb_store_index(storage->checkpoint_store),
        .replay = replay,
        .context = &recovery,
        .accept_lost_end = accept_data_loss,
    };
    randombytes_buf(&options.salt, sizeof options.salt);

    struct slice state = lmdb_store_state(storage->checkpoint_store);
    struct error cause;
    if (state.size > 0 && !node_restore(node, state, &cause))
        return error_set(error, "%s: %s", directory_store_path(storage->directory), cause.text);
    storage->log = log_open(&options, error);
    if (!storage->log)
        return false;
    report_log_end(storage);
    report(&recovery, state.size > 0);
    return true;
}

void storage_flush(struct io_storage *storage)
{
    if (!worker_is_busy(&storage->flusher) && log_flush_begin(storage->log))
        worker_submit(&storage->flusher);
}

static void run_flush(struct worker *worker)
{
    log_flush_run(CONTAINER_OF(worker, struct io_storage, flusher)->log);
}

static log_index end_flush(struct io_storage *storage)
{
    log_index durable = 0;
    struct error error;
    if (!log_flush_end(storage->log, &durable, &error))
        logging_fatal("stopping, because a log flush failed: %s", error.text);
    return durable;
}

static void on_flushed(struct worker *worker)
{
    struct io_storage *storage = CONTAINER_OF(worker, struct io_storage, flusher);
    histogram_add(&storage->flush_times, worker->took);
    node_durable(storage->node, end_flush(storage));
}

static void on_idle_timer(uv_timer_t *timer)
{
    struct io_storage *storage = CONTAINER_OF(timer, struct io_storage, idle_timer);
    assert(storage->activity != LOG_IDLE);
    if (storage->activity == LOG_ACTIVE) {
        storage->activity = LOG_QUIET;
        loop_set_timer(timer, on_idle_timer, loop_clock().steady + IDLE_PERIOD);
    } else {
        storage->activity = LOG_IDLE;
        log_seal(storage->log);
    }
}

log_index storage_append(struct io_storage *storage, struct slice record)
{
    if (storage->activity == LOG_IDLE)
        loop_set_timer(&storage->idle_timer, on_idle_timer, loop_clock().steady + IDLE_PERIOD);
    storage->activity = LOG_ACTIVE;
    return log_append(storage->log, record);
}

void storage_checkpoint(struct io_storage *storage, const struct checkpoint *checkpoint)
{
    assert(!storage->checkpoint);
    storage->checkpoint = checkpoint;
    worker_submit(&storage->checkpointer);
}

static void run_checkpoint(struct worker *worker)
{
    struct io_storage *storage = CONTAINER_OF(worker, struct io_storage, checkpointer);
    storage->checkpoint_written = lmdb_store_write(storage->checkpoint_store, storage->checkpoint,
                                                   &storage->checkpoint_error);
}

static void on_checkpointed(struct worker *worker)
{
    struct io_storage *storage = CONTAINER_OF(worker, struct io_storage, checkpointer);
    if (!storage->checkpoint_written) {
        rebuild_if_damaged(&storage->checkpoint_error);
        logging_fatal("stopping, because a checkpoint failed: %s", storage->checkpoint_error.text);
    }
    lmdb_store_advance(storage->checkpoint_store);
    histogram_add(&storage->checkpoint_times, worker->took);
    log_release(storage->log, storage->checkpoint->index);
    storage->checkpoint = NULL;
    node_checkpointed(storage->node);
}

void storage_start(struct io_storage *storage, struct loop *loop, struct node *node)
{
    storage->node = node;
    storage->activity = LOG_IDLE;
    worker_open(&storage->flusher, loop, "log", run_flush, on_flushed);
    worker_open(&storage->checkpointer, loop, "checkpoint", run_checkpoint, on_checkpointed);
    uv_timer_init(&loop->uv, &storage->idle_timer);
    scrubber_start(&storage->scrubber, loop, storage->checkpoint_store);
}

static void flush_on_this_thread(struct io_storage *storage)
{
    if (log_flush_begin(storage->log)) {
        log_flush_run(storage->log);
        end_flush(storage);
    }
}

void storage_stop(struct io_storage *storage)
{
    uv_close((uv_handle_t *)&storage->idle_timer, NULL);
    worker_close(&storage->flusher, NEVER);
    if (worker_is_busy(&storage->flusher))
        end_flush(storage);
    flush_on_this_thread(storage);
    log_seal(storage->log);
    flush_on_this_thread(storage);
    worker_close(&storage->checkpointer, NEVER);
    scrubber_stop(&storage->scrubber);
}

void storage_close(struct io_storage *storage)
{
    if (storage->log)
        log_close(storage->log);
    if (storage->disk)
        posix_disk_close(storage->disk);
    if (storage->checkpoint_store)
        lmdb_store_close(storage->checkpoint_store);
    if (storage->directory)
        directory_close(storage->directory);
}
