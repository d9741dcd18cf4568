#include "sim/check/damaged_log.h"

#include <inttypes.h>

#include "sim/disk.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

struct replayed {
    struct buffer records; /* each after its size */
    log_index last;
};

static bool gather(void *context, struct slice record, struct error *error)
{
    (void)error;
    struct replayed *replayed = context;
    buffer_append(&replayed->records, &record.size, sizeof record.size);
    buffer_append_slice(&replayed->records, record);
    replayed->last++;
    return true;
}

static void open_damaged(struct machine *machine, struct log_options options,
                         const struct replayed *whole, log_index promised)
{
    struct world *world = machine->process.world;
    const char *name = machine->process.name.text;
    struct replayed damaged = {.last = options.checkpointed};
    options.context = &damaged;
    disk_damage_sector(options.disk);

    struct error error;
    struct log *log = log_open(&options, &error);
    if (!log) {
        trace_event(&world->trace, name, "refuses a damaged copy: %s", error.text);
        world->counters.events[EVENT_DAMAGE_REFUSED]++;
        if (!strstr(error.text, ".log, offset "))
            world_fail(world, "damaged log: %s does not name the place: %s", name, error.text);
    } else if (!slice_starts_with(buffer_slice(&whole->records), buffer_slice(&damaged.records))) {
        world_fail(world, "damaged log: %s replays records that it never wrote", name);
    } else if (damaged.last < promised) {
        world_fail(world,
                   "damaged log: %s starts with %" PRIu64 " records, of %" PRIu64
                   " that it had reported as durable",
                   name, damaged.last, promised);
    }
    if (log)
        log_close(log);
    buffer_free(&damaged.records);
}

void damaged_log_check(struct machine *machine)
{
    struct world *world = machine->process.world;
    const struct storage *storage = &machine->storage;
    struct replayed whole = {.last = storage->memory.visible.index};
    struct log_options options = {
        .disk = disk_copy(storage->disk, random_next(&world->random)),
        .segment_bytes = world->segment_bytes,
        .checkpointed = whole.last,
        .replay = gather,
        .context = &whole,
        .mutant = world->mutant,
    };
    /* A node that died before it made its log has nothing to damage. A death in the middle of
     * writing the `end` file is a first fault, after which that file cannot reveal a second. */
    struct log_stats found;
    if (log_check(&options, &found, &(struct error){0}))
        open_damaged(machine, options, &whole, found.end_file_unreadable ? 0 : storage->guarded);
    buffer_free(&whole.records);
    disk_destroy(options.disk);
}
