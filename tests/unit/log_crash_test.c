/* A seeded run of appends, seals, checkpoints and restarts is cut short at each of its disk calls,
 * and so, several times over, is what follows. */
#include <criterion/criterion.h>
#include <errno.h>
#include <inttypes.h>

#include "common/log/log.h"
#include "common/util/buffer.h"
#include "sim/disk.h"
#include "sim/random.h"

enum {
    SEEDS = 12,
    STEPS = 40,
    LATER_FAULTS = 5,
    MAX_RECORDS = 4 * STEPS * (LATER_FAULTS + 2),
    SEGMENT_BYTES = 2048,
};

struct run {
    uint64_t seed;
    uint64_t first_fault;
    struct random random;
    struct disk *disk;
    struct log *log;

    uint64_t contents[MAX_RECORDS]; /* by index: the seed of each record's bytes */
    log_index appended;             /* nothing past this may come back */
    log_index durable;              /* everything up to here must */
    log_index checkpointed;
    log_index replayed;
    struct buffer record;
};

static unsigned torn_tails;

#define REQUIRE(run, condition, what)                                                              \
    do {                                                                                           \
        if (!(condition))                                                                          \
            cr_assert_fail("seed %" PRIu64 ", call %" PRIu64 ": %s", (run)->seed,                  \
                           (run)->first_fault, what);                                              \
    } while (0)

/* Some exceed a segment, and some are zeros, which a lost sector can imitate. */
static struct slice make_record(struct run *run, log_index index)
{
    struct random random = {run->contents[index]};
    size_t size = random_below(&random, random_percent(&random, 5) ? 2 * SEGMENT_BYTES : 400);
    int fill = random_percent(&random, 30) ? 0 : (int)random_below(&random, 256);
    run->record.size = 0;
    buffer_append(&run->record, &run->contents[index], sizeof *run->contents);
    memset(buffer_reserve(&run->record, size), fill, size);
    run->record.size += size;
    return buffer_slice(&run->record);
}

static bool check_record(void *context, struct slice record, struct error *error)
{
    struct run *run = context;
    return (++run->replayed <= run->appended &&
            slice_equal(record, make_record(run, run->replayed))) ||
           error_set(error, "record %" PRIu64 " is wrong, or was cut off", run->replayed);
}

static void require_planned(const struct run *run, const struct error *error)
{
    REQUIRE(run, strstr(error->text, strerror(EIO)), error->text);
}

static void close_log(struct run *run)
{
    if (run->log)
        log_close(run->log);
    run->log = NULL;
}

static bool reopen(struct run *run)
{
    close_log(run);
    struct log_options options = {.disk = run->disk,
                                  .segment_bytes = SEGMENT_BYTES,
                                  .salt = random_next(&run->random),
                                  .checkpointed = run->checkpointed,
                                  .replay = check_record,
                                  .context = run};
    struct error error;
    run->replayed = run->checkpointed;
    run->log = log_open(&options, &error);
    if (!run->log) {
        require_planned(run, &error);
        return false;
    }
    REQUIRE(run, run->replayed >= run->durable, "a durable record is lost");
    run->appended = run->durable = run->replayed;
    torn_tails += log_stats(run->log).cut_torn_tail;
    return true;
}

static bool step(struct run *run)
{
    struct random *random = &run->random;
    for (uint64_t count = random_below(random, 4); count > 0; count--) {
        run->contents[++run->appended] = random_next(random);
        log_index index = log_append(run->log, make_record(run, run->appended));
        REQUIRE(run, index == run->appended, "an index is wrong");
    }
    if (random_percent(random, 20))
        log_seal(run->log);
    if (random_percent(random, 15)) {
        run->checkpointed = random_between(random, run->checkpointed, run->durable);
        log_release(run->log, run->checkpointed);
    }
    if (random_percent(random, 5))
        return reopen(run);
    if (!log_flush_begin(run->log))
        return true;

    log_flush_run(run->log);
    struct error error;
    if (!log_flush_end(run->log, &run->durable, &error)) {
        require_planned(run, &error);
        return false;
    }
    REQUIRE(run, run->durable == run->appended, "a flush left records behind");
    return true;
}

/* Whether the process got through its steps. Either way it then ends, half the time with the
 * power. */
static bool live(struct run *run, unsigned steps)
{
    bool alive = reopen(run);
    for (; alive && steps > 0; steps--)
        alive = step(run);
    close_log(run);
    if (random_percent(&run->random, 50))
        disk_lose_power(run->disk);
    else
        disk_crash(run->disk);
    return alive;
}

/* Whether the first life ended before its fault was due. */
static bool try_fault(uint64_t seed, uint64_t call)
{
    struct run run = {seed, call, {seed}, .disk = disk_create(seed << 32 | call)};
    disk_crash_after(run.disk, call);
    bool untouched = live(&run, STEPS);

    run.random.state ^= call;
    for (unsigned i = 0; i < LATER_FAULTS; i++) {
        if (random_percent(&run.random, 25))
            disk_fail_sync(run.disk);
        else
            disk_crash_after(run.disk, random_between(&run.random, 1, 60));
        live(&run, (unsigned)random_below(&run.random, 6));
    }
    REQUIRE(&run, live(&run, 3) && live(&run, 0), "a sound disk failed");
    disk_destroy(run.disk);
    buffer_free(&run.record);
    return untouched;
}

Test(log_crash, keeps_what_was_durable_and_never_revives_what_was_cut)
{
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        uint64_t call = 1;
        while (!try_fault(seed, call))
            call++;
        cr_assert_gt(call, STEPS);
    }
    cr_assert_gt(torn_tails, 100);
}

/* Makes one sync of a file fail: the `countdown`-th. */
static int (*real_sync)(struct disk *disk, struct disk_file *file);
static uint64_t sync_countdown;

static int counted_sync(struct disk *disk, struct disk_file *file)
{
    if (--sync_countdown == 0)
        disk_fail_sync(disk);
    return real_sync(disk, file);
}

Test(log_crash, what_a_failed_flush_left_in_the_cache_is_durable_once_replayed)
{
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        bool untouched = false;
        for (uint64_t sync = 1; !untouched; sync++) {
            struct run run = {seed, sync, {seed}, .disk = disk_create(seed << 32 | sync)};
            real_sync = run.disk->sync;
            run.disk->sync = counted_sync;
            sync_countdown = sync;
            untouched = live(&run, STEPS);
            run.disk->sync = real_sync;

            REQUIRE(&run, live(&run, (unsigned)(sync % 3)), "a sound disk failed");
            disk_lose_power(run.disk);
            REQUIRE(&run, live(&run, 0), "a sound disk failed");
            disk_destroy(run.disk);
            buffer_free(&run.record);
        }
    }
}
