#include "node/io/scrubber.h"

#include "common/net/logging.h"
#include "common/util/memory.h"
#include "node/io/rebuild.h"
#include "node/resp/info_lines.h"

/* A checkpoint may have to wait for one step, so a step is small even at a high rate. */
#define MAX_STEP_BYTES ((uint64_t)256 << 10)
#define MIN_STEPS_A_SECOND 10

/* The first pass leaves the disk to the node's start. */
#define FIRST_PAUSE SECOND

static void run_step(struct worker *worker)
{
    struct scrubber *scrubber = CONTAINER_OF(worker, struct scrubber, worker);
    uint64_t limit = scrubber->settings->scrub_rate / MIN_STEPS_A_SECOND;
    scrubber->sound =
        lmdb_store_scrub(scrubber->store, limit < MAX_STEP_BYTES ? limit : MAX_STEP_BYTES,
                         &scrubber->next_progress, &scrubber->error);
}

static void on_timer(uv_timer_t *timer)
{
    worker_submit(&CONTAINER_OF(timer, struct scrubber, timer)->worker);
}

static void on_step(struct worker *worker)
{
    struct scrubber *scrubber = CONTAINER_OF(worker, struct scrubber, worker);
    if (!scrubber->sound) {
        rebuild_if_damaged(&scrubber->error);
        logging_fatal("stopping, because the scrub found a fault: %s", scrubber->error.text);
    }
    const struct settings *settings = scrubber->settings;
    struct instant now = loop_clock();
    uint64_t bytes = scrubber->next_progress.bytes - scrubber->progress.bytes;
    micros due = now.steady + bytes * SECOND / settings->scrub_rate;
    if (scrubber->next_progress.passes > scrubber->progress.passes) {
        micros next_pass = scrubber->pass_began + settings->scrub_every;
        scrubber->pass_began = due = next_pass > due ? next_pass : due;
        scrubber->pass_ended = now.wall;
    }
    scrubber->progress = scrubber->next_progress;
    loop_set_timer(&scrubber->timer, on_timer, due);
}

void scrubber_start(struct scrubber *scrubber, struct loop *loop, struct lmdb_store *store)
{
    scrubber->store = store;
    worker_open(&scrubber->worker, loop, "scrub", run_step, on_step);
    uv_timer_init(&loop->uv, &scrubber->timer);
    scrubber->pass_began = loop_clock().steady + FIRST_PAUSE;
    if (scrubber->settings->scrub_every != NEVER)
        loop_set_timer(&scrubber->timer, on_timer, scrubber->pass_began);
}

void scrubber_stop(struct scrubber *scrubber)
{
    uv_close((uv_handle_t *)&scrubber->timer, NULL);
    worker_close(&scrubber->worker, NEVER);
}

void scrubber_describe(const struct scrubber *scrubber, struct buffer *info)
{
    const struct lmdb_scrub_progress *progress = &scrubber->progress;
    info_lines_number(info, "troth_scrub_passes", progress->passes);
    info_lines_number(info, "troth_scrub_bytes", progress->bytes);
    info_lines_number(info, "troth_scrub_checked_entries", progress->checked_entries);
    info_lines_number(info, "troth_scrub_entries", progress->entries);
    info_lines_number(info, "troth_scrub_ended", scrubber->pass_ended);
}
