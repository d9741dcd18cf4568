#include "sim/world/storage.h"

#include <errno.h>
#include <inttypes.h>

#include "sim/disk.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

void storage_init(struct storage *storage, uint64_t seed)
{
    *storage = (struct storage){.disk = disk_create(seed)};
    memory_store_init(&storage->memory);
}

static void free_spare(struct storage *storage)
{
    if (!storage->spare_disk)
        return;
    disk_destroy(storage->spare_disk);
    memory_store_free(&storage->spare_memory);
}

void storage_free(struct storage *storage)
{
    free_spare(storage);
    disk_destroy(storage->disk);
    memory_store_free(&storage->memory);
}

void storage_erase(struct storage *storage, uint64_t seed)
{
    struct storage old = *storage;
    storage_init(storage, seed);
    storage->spare_disk = old.spare_disk;
    storage->spare_memory = old.spare_memory;
    old.spare_disk = NULL;
    storage_free(&old);
}

static void call_hook(struct machine *machine, enum hook_kind kind)
{
    world_call_hook(machine->process.world,
                    (struct hook){.kind = kind, .process = &machine->process});
}

static void give_up(struct machine *machine, bool expected, const struct error *error)
{
    struct process *process = &machine->process;
    if (expected)
        trace_event(&process->world->trace, process->name.text, "stop: %s", error->text);
    else
        world_fail(process->world, "%s cannot go on: %s", process->name.text, error->text);
    process_kill(process, DEATH_EXIT);
}

static bool replay_record(void *context, struct slice record, struct error *error)
{
    struct machine *machine = context;
    machine->storage.durable++;
    return node_replay(machine->node, record, error);
}

bool storage_open(struct machine *machine)
{
    struct world *world = machine->process.world;
    struct storage *storage = &machine->storage;
    const struct stored_checkpoint *stored = &storage->memory.visible;
    struct error error;
    if (stored->index && !node_restore(machine->node, stored->state, &error)) {
        give_up(machine, false, &error);
        return false;
    }
    storage->durable = stored->index;
    storage->sealed = false;
    storage->log = log_open(&(struct log_options){.disk = storage->disk,
                                                  .segment_bytes = world->segment_bytes,
                                                  .salt = random_next(&world->random),
                                                  .checkpointed = stored->index,
                                                  .replay = replay_record,
                                                  .context = machine,
                                                  .accept_lost_end = machine->accepts_data_loss,
                                                  .mutant = world->mutant},
                            &error);
    if (!storage->log) {
        give_up(machine, storage->failure_planned, &error);
        return false;
    }
    storage->guarded = storage->durable;
    storage->sealed = true;
    world->counters.events[EVENT_TORN_TAIL] += log_stats(storage->log).cut_torn_tail;
    return true;
}

void storage_close(struct machine *machine)
{
    struct world *world = machine->process.world;
    struct storage *storage = &machine->storage;
    if (storage->flushing && !storage->held && world_by_chance(world, 75)) {
        /* Most flushes are three calls, but one may also start or remove a segment. */
        uint64_t calls = world_by_chance(world, 75) ? 3 : 9;
        disk_crash_after(storage->disk, random_between(&world->random, 1, calls));
        log_flush_run(storage->log);
        world->counters.events[EVENT_DEATH_IN_FLUSH]++;
    }
    if (storage->log)
        log_close(storage->log);
    disk_crash(storage->disk);
    storage_repair(storage);
    world->counters.events[EVENT_DEATH_IN_CHECKPOINT] += storage->checkpoint != NULL;
    memory_store_advance(&storage->memory);
    storage->log = NULL;
    storage->checkpoint = NULL;
    storage->flushing = storage->held = storage->checkpoint_hangs = false;
}

static void end_flush(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, storage.flush);
    struct world *world = machine->process.world;
    struct storage *storage = &machine->storage;
    if (storage->held)
        return;

    log_index durable = 0;
    struct error error;
    uint64_t flushes = log_stats(storage->log).flushes;
    log_flush_run(storage->log);
    storage->flushing = false;
    if (!log_flush_end(storage->log, &durable, &error)) {
        give_up(machine, storage->failure_planned, &error);
        return;
    }
    storage->sealed = durable == storage->durable && log_stats(storage->log).flushes > flushes;
    if (durable == storage->durable)
        return;
    storage->guarded = storage->durable = durable;
    flushed_copies_note_flush(machine, durable);
    if (world_by_chance(world, 3))
        log_seal(storage->log);
    trace_event(&world->trace, machine->process.name.text, "flushed up to record %" PRIu64,
                durable);
    call_hook(machine, HOOK_FLUSH);
    if (!machine->process.dying)
        node_durable(machine->node, durable);
}

static void await_flush(struct machine *machine)
{
    struct world *world = machine->process.world;
    micros slow = machine->storage.slow_flush;
    process_post(&machine->process, &machine->storage.flush,
                 world_now(world) + (slow ? slow : world_draw(world, world->timings.flush)),
                 end_flush);
}

void storage_flush(struct machine *machine)
{
    if (machine->process.dying || !node_wants_flush(machine->node) ||
        !log_flush_begin(machine->storage.log))
        return;
    machine->storage.flushing = true;
    machine->storage.sealed = false;
    await_flush(machine);
    call_hook(machine, HOOK_APPEND);
}

void storage_flush_before_exit(struct machine *machine)
{
    struct storage *storage = &machine->storage;
    if (storage->held || storage->slow_flush || storage->failure_planned)
        return;
    while (storage->flushing || log_flush_begin(storage->log)) {
        log_index durable;
        log_flush_run(storage->log);
        storage->flushing = storage->sealed = false;
        bool flushed = log_flush_end(storage->log, &durable, &(struct error){0});
        assert(flushed);
    }
}

static void await_checkpoint_step(struct machine *machine, void (*step)(struct wakeup *))
{
    struct world *world = machine->process.world;
    /* One that took as long as the failure timeout would be a fault. */
    micros delay = clock_earlier(world_draw(world, world->timings.checkpoint / 2),
                                 world->settings.failure_timeout / 4);
    process_post(&machine->process, &machine->storage.checkpoint_step, world_now(world) + delay,
                 step);
}

static void report_checkpoint(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, storage.checkpoint_step);
    struct storage *storage = &machine->storage;
    storage->checkpoint = NULL;
    memory_store_advance(&storage->memory);
    log_release(storage->log, storage->memory.visible.index);
    machine->process.world->counters.events[EVENT_CHECKPOINT]++;
    node_checkpointed(machine->node);
}

static void store_checkpoint(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, storage.checkpoint_step);
    struct storage *storage = &machine->storage;
    storage->checkpoint_hangs = storage->checkpoint_fault == CHECKPOINTS_HANG;
    if (storage->checkpoint_hangs)
        return;
    if (storage->checkpoint_fault == CHECKPOINTS_FAIL) {
        give_up(machine, true, &(struct error){.text = "a checkpoint failed"});
        return;
    }
    memory_store_write(&storage->memory, storage->checkpoint);
    trace_event(&machine->process.world->trace, machine->process.name.text,
                "stored the checkpoint at record %" PRIu64, storage->checkpoint->index);
    await_checkpoint_step(machine, report_checkpoint);
    call_hook(machine, HOOK_STORE);
}

void storage_checkpoint(struct machine *machine, const struct checkpoint *checkpoint)
{
    struct storage *storage = &machine->storage;
    assert(!storage->checkpoint && checkpoint->index <= storage->durable);
    if (machine->process.dying)
        return;
    storage->checkpoint = checkpoint;
    await_checkpoint_step(machine, store_checkpoint);
    call_hook(machine, HOOK_CHECKPOINT);
}

void storage_lose_power(struct machine *machine)
{
    struct disk_damage damage = disk_lose_power(machine->storage.disk);
    uint64_t *events = machine->process.world->counters.events;
    if (!machine->storage.sealed)
        machine->storage.guarded = 0;
    events[EVENT_LOST_SECTOR] += damage.lost_sectors;
    events[EVENT_TORN_SECTOR] += damage.torn_sectors;
}

void storage_set_held(struct machine *machine, bool held)
{
    machine->storage.held = held;
    if (!held && machine->storage.flushing)
        await_flush(machine);
}

void storage_fail_flush(struct storage *storage)
{
    storage->failure_planned = true;
    disk_fail_sync(storage->disk);
}

void storage_fill(struct storage *storage)
{
    storage->failure_planned = true;
    disk_set_capacity(storage->disk, 0);
}

void storage_fail_call(struct storage *storage, uint64_t countdown)
{
    storage->failure_planned = true;
    disk_fail_after(storage->disk, countdown, EIO);
}

void storage_crash_in_call(struct storage *storage, uint64_t countdown)
{
    storage->failure_planned = true;
    disk_crash_after(storage->disk, countdown);
}

void storage_repair(struct storage *storage)
{
    storage->failure_planned = false;
    disk_repair(storage->disk);
}

void storage_set_slow_flush(struct machine *machine, micros duration)
{
    machine->storage.slow_flush = duration;
    if (machine->storage.flushing)
        await_flush(machine);
}

void storage_set_checkpoint_fault(struct machine *machine, enum checkpoint_fault fault)
{
    machine->storage.checkpoint_fault = fault;
    if (machine->storage.checkpoint_hangs)
        await_checkpoint_step(machine, store_checkpoint);
}

void storage_copy_directory(struct machine *machine)
{
    struct storage *storage = &machine->storage;
    free_spare(storage);
    storage->spare_disk = disk_copy(storage->disk, random_next(&machine->process.world->random));
    memory_store_init(&storage->spare_memory);
    memory_store_copy(&storage->spare_memory, &storage->memory);
    machine->spare_start = machine->start_id;
}

void storage_empty_spare(struct machine *machine)
{
    struct storage *storage = &machine->storage;
    free_spare(storage);
    storage->spare_disk = disk_create(random_next(&machine->process.world->random));
    memory_store_init(&storage->spare_memory);
}

void storage_exchange_directories(struct storage *storage)
{
    assert(storage->spare_disk && !storage->log);
    storage_repair(storage);
    struct disk *disk = storage->disk;
    struct memory_store memory = storage->memory;
    storage->disk = storage->spare_disk;
    storage->memory = storage->spare_memory;
    storage->spare_disk = disk;
    storage->spare_memory = memory;
    storage->guarded = 0;
}
