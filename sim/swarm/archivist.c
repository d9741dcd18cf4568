#include "sim/swarm/archivist.h"

#include "common/util/memory.h"

static struct world *world_of(const struct archivist *archivist)
{
    return archivist->caller.world;
}

static void end_backup(struct archivist *archivist, micros pause)
{
    struct world *world = world_of(archivist);
    archivist->busy = false;
    buffer_free(&archivist->bytes);
    backup_reader_free(&archivist->contents);
    archivist->contents = (struct backup_reader){0};
    if (archivist->working)
        timer_set(&world->timers, &archivist->next,
                  world_now(world) + random_between(&world->random, pause / 4, pause));
}

static micros usual_pause(const struct archivist *archivist)
{
    return world_of(archivist)->settings.failure_timeout / 8;
}

static void send(struct archivist *archivist, const char *step, uint64_t number)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%llu", (unsigned long long)number);
    const struct slice words[] = {SLICE("BACKUP"), slice_of(step), slice_of(digits)};
    archivist->silent_from = archivist->asked_at;
    archivist->asked_at = world_now(world_of(archivist));
    caller_add(&archivist->caller, words, COUNT_OF(words));
    caller_send(&archivist->caller);
}

static void begin_backup(struct timer *timer)
{
    struct archivist *archivist = CONTAINER_OF(timer, struct archivist, next);
    struct world *world = world_of(archivist);
    node_set running = world_running_nodes(world);
    if (!running) {
        end_backup(archivist, usual_pause(archivist));
        return;
    }
    if (!archivist->caller.socket || random_percent(&world->random, 30)) {
        caller_close(&archivist->caller);
        caller_connect(&archivist->caller, (node_id)random_member(&world->random, running));
    }
    archivist->busy = true;
    archivist->cut = (struct cut){world_now(world), .called = ++archivist->transcript->ticks};
    send(archivist, "BEGIN", ITEM_VERSION);
}

static void keep_backup(struct archivist *archivist)
{
    struct world *world = world_of(archivist);
    archivist->cut.bytes = arena_copy_slice(&world->arena, buffer_slice(&archivist->bytes));
    archivist->cuts =
        memory_grow(archivist->cuts, archivist->count, &archivist->capacity, sizeof(struct cut));
    archivist->cuts[archivist->count++] = archivist->cut;
    world->tally.events[EVENT_BACKUP]++;
    end_backup(archivist, usual_pause(archivist));
}

static void read_on(struct archivist *archivist)
{
    struct world *world = world_of(archivist);
    uint64_t fancy = random_below(&world->random, 100 * (uint64_t)world->settings.node_count);
    if (fancy == 0) {
        caller_close(&archivist->caller);
        end_backup(archivist, usual_pause(archivist));
    } else if (fancy == 1) {
        end_backup(archivist, 2 * world->settings.idle_timeout);
    } else {
        send(archivist, "READ", (uint64_t)1 << random_between(&world->random, 4, 14));
    }
}

/* A slow link can make a client seem silent. And a snapshot whose client has gone lasts until the
 * nodes hear of that. */
static bool is_excused(const struct archivist *archivist, const struct answer *answer)
{
    const struct world *world = world_of(archivist);
    if (slice_starts_with(answer->text, SLICE("RETRY the client asked for nothing")))
        return world_now(world) - archivist->silent_from >= world->settings.idle_timeout;
    return world->disturbed &&
           (answer_is_error(answer, "NODEDOWN") || answer_is_error(answer, "RETRY") ||
            answer_is_error(answer, "LIMIT"));
}

static void on_answer(struct caller *caller, const struct answer *answer)
{
    struct archivist *archivist = CONTAINER_OF(caller, struct archivist, caller);
    struct error flaw;
    if (answer->kind == ANSWER_ERROR) {
        if (!is_excused(archivist, answer))
            world_fail(caller->world, "progress: a backup was told %.*s", (int)answer->text.size,
                       answer->text.data);
        end_backup(archivist, usual_pause(archivist));
        return;
    }
    struct slice piece = answer->kind == ANSWER_STRING ? answer->text : SLICE("");
    buffer_append_slice(&archivist->bytes, piece);
    if (!backup_reader_check(&archivist->contents, piece, &flaw))
        world_fail(caller->world, "consistent backup: one is malformed: %s", flaw.text);
    else if (backup_reader_has_ended(&archivist->contents))
        keep_backup(archivist);
    else
        read_on(archivist);
}

static void on_disconnected(struct caller *caller)
{
    struct archivist *archivist = CONTAINER_OF(caller, struct archivist, caller);
    if (archivist->busy)
        end_backup(archivist, usual_pause(archivist));
}

void archivist_init(struct archivist *archivist, struct world *world, struct transcript *transcript)
{
    *archivist = (struct archivist){
        .caller = {world, {"bak"}, on_answer, .disconnected = on_disconnected},
        .transcript = transcript,
        .next.fire = begin_backup,
    };
}

void archivist_start(struct archivist *archivist)
{
    archivist->working = true;
    end_backup(archivist, 2 * world_of(archivist)->pace.flush);
}

void archivist_stop(struct archivist *archivist)
{
    archivist->working = false;
    timer_cancel(&world_of(archivist)->timers, &archivist->next);
}

void archivist_hang_up(struct archivist *archivist)
{
    archivist_stop(archivist);
    caller_close(&archivist->caller);
    end_backup(archivist, 0);
}

bool archivist_check(const struct archivist *archivist, const struct deliveries *deliveries,
                     struct error *error)
{
    for (size_t i = 0; i < archivist->count; i++) {
        const struct cut *cut = &archivist->cuts[i];
        struct arrears arrears;
        if (!cuts_check(archivist->transcript, cut, error) ||
            !arrears_read(&arrears, deliveries, &world_of(archivist)->settings, cut, error))
            return false;
    }
    return true;
}

void archivist_free(struct archivist *archivist)
{
    archivist_hang_up(archivist);
    free(archivist->cuts);
}
