#include "sim/swarm/backup_client.h"

#include "common/util/memory.h"

static struct world *world_of(const struct backup_client *backup_client)
{
    return backup_client->caller.world;
}

static void end_backup(struct backup_client *backup_client, micros pause)
{
    struct world *world = world_of(backup_client);
    backup_client->busy = false;
    buffer_free(&backup_client->bytes);
    backup_reader_free(&backup_client->contents);
    backup_client->contents = (struct backup_reader){0};
    if (backup_client->working)
        timer_set(&world->timers, &backup_client->next,
                  world_now(world) + random_between(&world->random, pause / 4, pause));
}

static micros usual_pause(const struct backup_client *backup_client)
{
    return world_of(backup_client)->settings.failure_timeout / 8;
}

static void send(struct backup_client *backup_client, const char *step, uint64_t number)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%llu", (unsigned long long)number);
    const struct slice words[] = {SLICE("BACKUP"), slice_of(step), slice_of(digits)};
    backup_client->silent_from = backup_client->asked_at;
    backup_client->asked_at = world_now(world_of(backup_client));
    client_conn_add(&backup_client->caller, words, COUNT_OF(words));
    client_conn_send(&backup_client->caller);
}

static void begin_backup(struct timer *timer)
{
    struct backup_client *backup_client = CONTAINER_OF(timer, struct backup_client, next);
    struct world *world = world_of(backup_client);
    node_set running = world_running_nodes(world);
    if (!running) {
        end_backup(backup_client, usual_pause(backup_client));
        return;
    }
    if (!backup_client->caller.socket || random_percent(&world->random, 30)) {
        client_conn_close(&backup_client->caller);
        client_conn_connect(&backup_client->caller,
                            (node_id)random_member(&world->random, running));
    }
    backup_client->busy = true;
    backup_client->cut =
        (struct taken_backup){world_now(world), .called = ++backup_client->history->ticks};
    send(backup_client, "BEGIN", ITEM_VERSION);
}

static void keep_backup(struct backup_client *backup_client)
{
    struct world *world = world_of(backup_client);
    backup_client->cut.bytes = arena_copy_slice(&world->arena, buffer_slice(&backup_client->bytes));
    backup_client->cuts = memory_grow(backup_client->cuts, backup_client->count,
                                      &backup_client->capacity, sizeof(struct taken_backup));
    backup_client->cuts[backup_client->count++] = backup_client->cut;
    world->counters.events[EVENT_BACKUP]++;
    end_backup(backup_client, usual_pause(backup_client));
}

static void read_on(struct backup_client *backup_client)
{
    struct world *world = world_of(backup_client);
    uint64_t fancy = random_below(&world->random, 100 * (uint64_t)world->settings.node_count);
    if (fancy == 0) {
        client_conn_close(&backup_client->caller);
        end_backup(backup_client, usual_pause(backup_client));
    } else if (fancy == 1) {
        end_backup(backup_client, 2 * world->settings.idle_timeout);
    } else {
        send(backup_client, "READ", (uint64_t)1 << random_between(&world->random, 4, 14));
    }
}

/* A slow link can make a client seem silent. And a snapshot whose client has gone lasts until the
 * nodes hear of that. */
static bool is_excused(const struct backup_client *backup_client, const struct resp_reply *answer)
{
    const struct world *world = world_of(backup_client);
    if (slice_starts_with(answer->text, SLICE("RETRY the client asked for nothing")))
        return world_now(world) - backup_client->silent_from >= world->settings.idle_timeout;
    return world->disturbed &&
           (resp_reply_is_error(answer, "NODEDOWN") || resp_reply_is_error(answer, "RETRY") ||
            resp_reply_is_error(answer, "LIMIT"));
}

static void on_answer(struct client_conn *caller, const struct resp_reply *answer)
{
    struct backup_client *backup_client = CONTAINER_OF(caller, struct backup_client, caller);
    struct error flaw;
    if (answer->kind == RESP_REPLY_ERROR) {
        if (!is_excused(backup_client, answer))
            world_fail(caller->world, "progress: a backup was told %.*s", (int)answer->text.size,
                       answer->text.data);
        end_backup(backup_client, usual_pause(backup_client));
        return;
    }
    struct slice piece = answer->kind == RESP_REPLY_STRING ? answer->text : SLICE("");
    buffer_append_slice(&backup_client->bytes, piece);
    if (!backup_reader_check(&backup_client->contents, piece, &flaw))
        world_fail(caller->world, "consistent backup: one is malformed: %s", flaw.text);
    else if (backup_reader_has_ended(&backup_client->contents))
        keep_backup(backup_client);
    else
        read_on(backup_client);
}

static void on_disconnected(struct client_conn *caller)
{
    struct backup_client *backup_client = CONTAINER_OF(caller, struct backup_client, caller);
    if (backup_client->busy)
        end_backup(backup_client, usual_pause(backup_client));
}

void backup_client_init(struct backup_client *backup_client, struct world *world,
                        struct client_history *history)
{
    *backup_client = (struct backup_client){
        .caller = {world, {"bak"}, on_answer, .disconnected = on_disconnected},
        .history = history,
        .next.fire = begin_backup,
    };
}

void backup_client_start(struct backup_client *backup_client)
{
    backup_client->working = true;
    end_backup(backup_client, 2 * world_of(backup_client)->pace.flush);
}

void backup_client_stop(struct backup_client *backup_client)
{
    backup_client->working = false;
    timer_cancel(&world_of(backup_client)->timers, &backup_client->next);
}

void backup_client_hang_up(struct backup_client *backup_client)
{
    backup_client_stop(backup_client);
    client_conn_close(&backup_client->caller);
    end_backup(backup_client, 0);
}

bool backup_client_check(const struct backup_client *backup_client, const struct outbox *outbox,
                         struct error *error)
{
    for (size_t i = 0; i < backup_client->count; i++) {
        const struct taken_backup *cut = &backup_client->cuts[i];
        struct sink_backlog backlog;
        if (!backup_consistency_check(backup_client->history, cut, error) ||
            !sink_backlog_read(&backlog, outbox, &world_of(backup_client)->settings, cut, error))
            return false;
    }
    return true;
}

void backup_client_free(struct backup_client *backup_client)
{
    backup_client_hang_up(backup_client);
    free(backup_client->cuts);
}
