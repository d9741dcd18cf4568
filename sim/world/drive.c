#include "sim/world/drive.h"

#include <errno.h>
#include <inttypes.h>

#include "sim/disk.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

void drive_init(struct drive *drive, uint64_t seed)
{
    *drive = (struct drive){.disk = disk_create(seed)};
    memory_store_init(&drive->memory);
}

void drive_free(struct drive *drive)
{
    disk_destroy(drive->disk);
    memory_store_free(&drive->memory);
}

static void announce(struct machine *machine, enum moment_kind kind)
{
    world_announce(machine->process.world,
                   (struct moment){.kind = kind, .process = &machine->process});
}

static void give_up(struct machine *machine, bool excused, const struct error *error)
{
    struct process *process = &machine->process;
    if (excused)
        trace_event(&process->world->trace, process->name.text, "stop: %s", error->text);
    else
        world_fail(process->world, "%s cannot go on: %s", process->name.text, error->text);
    process_kill(process, DEATH_EXIT);
}

static bool replay_record(void *context, struct slice record, struct error *error)
{
    struct machine *machine = context;
    machine->drive.durable++;
    return node_replay(machine->node, record, error);
}

bool drive_open(struct machine *machine)
{
    struct world *world = machine->process.world;
    struct drive *drive = &machine->drive;
    const struct snapshot *snapshot = &drive->memory.visible;
    struct error error;
    if (snapshot->index && !node_restore(machine->node, snapshot->state, &error)) {
        give_up(machine, false, &error);
        return false;
    }
    drive->durable = snapshot->index;
    drive->log = log_open(&(struct log_options){.disk = drive->disk,
                                                .segment_bytes = world->segment_bytes,
                                                .salt = random_next(&world->random),
                                                .checkpointed = snapshot->index,
                                                .replay = replay_record,
                                                .context = machine},
                          &error);
    if (!drive->log) {
        give_up(machine, drive->sabotaged, &error);
        return false;
    }
    world->tally.events[EVENT_TORN_TAIL] += log_stats(drive->log).cut_torn_tail;
    return true;
}

void drive_close(struct machine *machine)
{
    struct world *world = machine->process.world;
    struct drive *drive = &machine->drive;
    if (drive->flushing && !drive->held && world_by_chance(world, 75)) {
        /* Most flushes are a write and a sync, but one may also start or remove a segment. */
        uint64_t calls = world_by_chance(world, 75) ? 2 : 8;
        disk_crash_after(drive->disk, random_between(&world->random, 1, calls));
        log_flush_run(drive->log);
        world->tally.events[EVENT_DEATH_IN_FLUSH]++;
    }
    if (drive->log)
        log_close(drive->log);
    disk_crash(drive->disk);
    drive_mend(drive);
    world->tally.events[EVENT_DEATH_IN_CHECKPOINT] += drive->checkpoint != NULL;
    memory_store_advance(&drive->memory);
    drive->log = NULL;
    drive->checkpoint = NULL;
    drive->flushing = drive->held = false;
}

static void end_flush(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, drive.flush);
    struct world *world = machine->process.world;
    struct drive *drive = &machine->drive;
    if (drive->held)
        return;

    log_index durable = 0;
    struct error error;
    log_flush_run(drive->log);
    drive->flushing = false;
    if (!log_flush_end(drive->log, &durable, &error)) {
        give_up(machine, drive->sabotaged, &error);
        return;
    }
    if (durable == drive->durable)
        return;
    drive->durable = durable;
    if (world_by_chance(world, 3))
        log_seal(drive->log);
    trace_event(&world->trace, machine->process.name.text, "flushed up to record %" PRIu64,
                durable);
    announce(machine, MOMENT_FLUSH);
    if (!machine->process.dying)
        node_durable(machine->node, durable);
}

static void await_flush(struct machine *machine)
{
    struct world *world = machine->process.world;
    process_post(&machine->process, &machine->drive.flush,
                 world_now(world) + world_draw(world, world->pace.flush), end_flush);
}

void drive_flush(struct machine *machine)
{
    if (machine->process.dying || !node_wants_flush(machine->node) ||
        !log_flush_begin(machine->drive.log))
        return;
    machine->drive.flushing = true;
    await_flush(machine);
    announce(machine, MOMENT_APPEND);
}

static void await_checkpoint_step(struct machine *machine, void (*step)(struct wakeup *))
{
    struct world *world = machine->process.world;
    process_post(&machine->process, &machine->drive.checkpoint_step,
                 world_now(world) + world_draw(world, world->pace.checkpoint / 2), step);
}

static void report_checkpoint(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, drive.checkpoint_step);
    struct drive *drive = &machine->drive;
    drive->checkpoint = NULL;
    memory_store_advance(&drive->memory);
    log_release(drive->log, drive->memory.visible.index);
    machine->process.world->tally.events[EVENT_CHECKPOINT]++;
    node_checkpointed(machine->node);
}

static void store_checkpoint(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, drive.checkpoint_step);
    struct drive *drive = &machine->drive;
    memory_store_write(&drive->memory, drive->checkpoint);
    trace_event(&machine->process.world->trace, machine->process.name.text,
                "stored the checkpoint at record %" PRIu64, drive->checkpoint->index);
    await_checkpoint_step(machine, report_checkpoint);
    announce(machine, MOMENT_STORE);
}

void drive_checkpoint(struct machine *machine, const struct checkpoint *checkpoint)
{
    struct drive *drive = &machine->drive;
    assert(!drive->checkpoint && checkpoint->index <= drive->durable);
    if (machine->process.dying)
        return;
    drive->checkpoint = checkpoint;
    await_checkpoint_step(machine, store_checkpoint);
    announce(machine, MOMENT_CHECKPOINT);
}

void drive_lose_power(struct machine *machine)
{
    struct disk_damage damage = disk_lose_power(machine->drive.disk);
    uint64_t *events = machine->process.world->tally.events;
    events[EVENT_LOST_SECTOR] += damage.lost_sectors;
    events[EVENT_TORN_SECTOR] += damage.torn_sectors;
}

void drive_set_held(struct machine *machine, bool held)
{
    machine->drive.held = held;
    if (!held && machine->drive.flushing)
        await_flush(machine);
}

void drive_fail_flush(struct drive *drive)
{
    drive->sabotaged = true;
    disk_fail_sync(drive->disk);
}

void drive_fill(struct drive *drive)
{
    drive->sabotaged = true;
    disk_set_capacity(drive->disk, 0);
}

void drive_fail_call(struct drive *drive, uint64_t countdown)
{
    drive->sabotaged = true;
    disk_fail_after(drive->disk, countdown, EIO);
}

void drive_crash_in_call(struct drive *drive, uint64_t countdown)
{
    drive->sabotaged = true;
    disk_crash_after(drive->disk, countdown);
}

void drive_mend(struct drive *drive)
{
    drive->sabotaged = false;
    disk_mend(drive->disk);
}
