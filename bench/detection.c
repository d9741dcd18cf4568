/* Times one pass of deadlock detection, picture and remedies included, on tables of several shapes
 * and sizes. Prints a line for each: the shape, the waiters, the remedies and the nanoseconds. */
#include <malloc.h>
#include <stdio.h>
#include <time.h>

#include "common/util/memory.h"
#include "node/schedule/locking/two_phase_locking.h"

enum {
    REPEATS = 5
};

struct table {
    struct two_phase_locking *scheduler;
    struct locking_txn **locking_txns; /* one more than there are waiters */
    unsigned waiters;
};

static void on_granted(void *context)
{
    (void)context;
}

static void on_victim(void *context, const char *why)
{
    (void)context;
    (void)why;
}

/* A later transaction is cheaper. A key without a colon is the last lock of its request, so a
 * waiting request no longer needs `access`. */
static void lock(struct table *table, unsigned txn, unsigned key, enum lock_mode mode)
{
    char name[16];
    snprintf(name, sizeof name, "%u", key);
    struct access access = {.kind = ACCESS_LOCK, .lock_mode = mode, .key = slice_of(name)};
    two_phase_locking_lock(table->scheduler, table->locking_txns[txn],
                           (struct access_list){&access, 1},
                           (struct visit_options){.cost = table->waiters + 1 - txn});
}

static void build_queue(struct table *table)
{
    for (unsigned txn = 0; txn <= table->waiters; txn++)
        lock(table, txn, 0, LOCK_X);
}

static void build_rings(struct table *table, unsigned length)
{
    for (unsigned txn = 0; txn < table->waiters; txn++)
        lock(table, txn, txn, LOCK_X);
    for (unsigned txn = 0; txn < table->waiters; txn++)
        lock(table, txn, txn - txn % length + (txn + 1) % length, LOCK_X);
}

static void build_ring(struct table *table)
{
    build_rings(table, table->waiters);
}

static void build_pairs(struct table *table)
{
    build_rings(table, 2);
}

static void build_upgraders(struct table *table)
{
    for (unsigned txn = 0; txn < table->waiters; txn++)
        lock(table, txn, 0, LOCK_S);
    for (unsigned txn = 0; txn < table->waiters; txn++)
        lock(table, txn, 0, LOCK_X);
}

/* All read one key and queue for another, whose holder wants to write the first. */
static void build_star(struct table *table)
{
    lock(table, 0, 0, LOCK_X);
    for (unsigned txn = 1; txn < table->waiters; txn++) {
        lock(table, txn, 1, LOCK_S);
        lock(table, txn, 0, LOCK_X);
    }
    lock(table, 0, 1, LOCK_X);
}

static uint64_t processor_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* Otherwise only the small tables would find their memory mapped and in the processor's caches. */
static void go_cold(void)
{
    static volatile char ballast[64 << 20];
    malloc_trim(0);
    for (size_t i = 0; i < sizeof ballast; i += 64)
        ballast[i]++;
}

static uint64_t time_pass(void (*build)(struct table *), unsigned waiters, size_t *resolutions)
{
    static const struct settings settings = {.node_count = 1, .deadlock = DEADLOCK_DETECT};
    static const struct hash_key hash_key;
    static const struct observer observer;
    struct two_phase_locking *scheduler = two_phase_locking_create(&(struct locking_options){
        &settings, &hash_key, &observer, .hooks = {.granted = on_granted, .victim = on_victim}});
    struct table table = {scheduler, memory_alloc((waiters + 1) * sizeof(struct locking_txn *)),
                          waiters};
    for (unsigned txn = 0; txn <= waiters; txn++)
        table.locking_txns[txn] =
            two_phase_locking_begin(&(struct locking_txn_options){txn + 1, .age = txn});
    build(&table);
    go_cold();

    uint64_t start = processor_nanoseconds();
    *resolutions = two_phase_locking_detect(scheduler);
    uint64_t taken = processor_nanoseconds() - start;

    for (unsigned txn = 0; txn <= waiters; txn++)
        two_phase_locking_end(scheduler, table.locking_txns[txn]);
    two_phase_locking_destroy(scheduler);
    free(table.locking_txns);
    return taken;
}

int main(void)
{
    static const struct {
        const char *name;
        void (*build)(struct table *table);
    } shapes[] = {
        {"queue", build_queue},         {"ring", build_ring}, {"pairs", build_pairs},
        {"upgraders", build_upgraders}, {"star", build_star},
    };
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        for (unsigned waiters = 1000; waiters <= 100000; waiters *= 10) {
            size_t resolutions = 0;
            uint64_t best = UINT64_MAX;
            for (unsigned repeat = 0; repeat < REPEATS; repeat++) {
                uint64_t taken = time_pass(shapes[i].build, waiters, &resolutions);
                best = taken < best ? taken : best;
            }
            printf("%s %u %zu %ju\n", shapes[i].name, waiters, resolutions, (uintmax_t)best);
        }
    }
    return 0;
}
