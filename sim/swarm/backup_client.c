#include "sim/swarm/backup_client.h"

#include "common/util/memory.h"

static struct world *world_of(const struct backup_client *client)
{
    return client->conn.world;
}

static void end_backup(struct backup_client *client, micros pause)
{
    struct world *world = world_of(client);
    client->busy = false;
    buffer_free(&client->bytes);
    backup_reader_free(&client->parser);
    client->parser = (struct backup_reader){0};
    if (client->enabled)
        timer_set(&world->timers, &client->next,
                  world_now(world) + random_between(&world->random, pause / 4, pause));
}

static micros usual_pause(const struct backup_client *client)
{
    return world_of(client)->settings.failure_timeout / 8;
}

static void send(struct backup_client *client, const char *step, uint64_t number)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%llu", (unsigned long long)number);
    const struct slice words[] = {SLICE("BACKUP"), slice_of(step), slice_of(digits)};
    client->silent_from = client->asked_at;
    client->asked_at = world_now(world_of(client));
    client_conn_add(&client->conn, words, COUNT_OF(words));
    client_conn_send(&client->conn);
}

static void begin_backup(struct timer *timer)
{
    struct backup_client *client = CONTAINER_OF(timer, struct backup_client, next);
    struct world *world = world_of(client);
    node_set running = world_running_nodes(world);
    if (!running) {
        end_backup(client, usual_pause(client));
        return;
    }
    if (!client->conn.socket || random_percent(&world->random, 30)) {
        client_conn_close(&client->conn);
        client_conn_connect(&client->conn, (node_id)random_member(&world->random, running));
    }
    client->busy = true;
    client->taken = (struct taken_backup){world_now(world), .called = ++client->history->ticks};
    send(client, "BEGIN", ITEM_VERSION);
}

static void keep_backup(struct backup_client *client)
{
    struct world *world = world_of(client);
    client->taken.bytes = arena_copy_slice(&world->arena, buffer_slice(&client->bytes));
    client->backups =
        memory_grow(client->backups, client->count, &client->capacity, sizeof(struct taken_backup));
    client->backups[client->count++] = client->taken;
    world->counters.events[EVENT_BACKUP]++;
    end_backup(client, usual_pause(client));
}

static void read_on(struct backup_client *client)
{
    struct world *world = world_of(client);
    uint64_t draw = random_below(&world->random, 100 * (uint64_t)world->settings.node_count);
    if (draw == 0) {
        client_conn_close(&client->conn);
        end_backup(client, usual_pause(client));
    } else if (draw == 1) {
        end_backup(client, 2 * world->settings.idle_timeout);
    } else {
        send(client, "READ", (uint64_t)1 << random_between(&world->random, 4, 14));
    }
}

/* A slow link can make a client seem silent. And a backup whose client has gone lasts until the
 * nodes hear of that. */
static bool is_allowed_error(const struct backup_client *client, const struct resp_reply *reply)
{
    const struct world *world = world_of(client);
    if (slice_starts_with(reply->text, SLICE("RETRY the client asked for nothing")))
        return world_now(world) - client->silent_from >= world->settings.idle_timeout;
    return world->had_fault &&
           (resp_reply_is_error(reply, "NODEDOWN") || resp_reply_is_error(reply, "RETRY") ||
            resp_reply_is_error(reply, "LIMIT"));
}

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct backup_client *client = CONTAINER_OF(conn, struct backup_client, conn);
    struct error cause;
    if (reply->kind == RESP_REPLY_ERROR) {
        if (!is_allowed_error(client, reply))
            world_fail(conn->world, "progress: a backup was told %.*s", (int)reply->text.size,
                       reply->text.data);
        end_backup(client, usual_pause(client));
        return;
    }
    struct slice piece = reply->kind == RESP_REPLY_STRING ? reply->text : SLICE("");
    buffer_append_slice(&client->bytes, piece);
    if (!backup_reader_check(&client->parser, piece, &cause))
        world_fail(conn->world, "consistent backup: one is malformed: %s", cause.text);
    else if (backup_reader_has_ended(&client->parser))
        keep_backup(client);
    else
        read_on(client);
}

static void on_disconnected(struct client_conn *conn)
{
    struct backup_client *client = CONTAINER_OF(conn, struct backup_client, conn);
    if (client->busy)
        end_backup(client, usual_pause(client));
}

void backup_client_init(struct backup_client *client, struct world *world,
                        struct client_history *history)
{
    *client = (struct backup_client){
        .conn = {world, {"bak"}, on_reply, .disconnected = on_disconnected},
        .history = history,
        .next.fire = begin_backup,
    };
}

void backup_client_start(struct backup_client *client)
{
    client->enabled = true;
    end_backup(client, 2 * world_of(client)->timings.flush);
}

void backup_client_stop(struct backup_client *client)
{
    client->enabled = false;
    timer_cancel(&world_of(client)->timers, &client->next);
}

void backup_client_hang_up(struct backup_client *client)
{
    backup_client_stop(client);
    client_conn_close(&client->conn);
    end_backup(client, 0);
}

bool backup_client_check(const struct backup_client *client, const struct outbox *outbox,
                         struct error *error)
{
    for (size_t i = 0; i < client->count; i++) {
        const struct taken_backup *taken = &client->backups[i];
        struct sink_backlog backlog;
        if (!backup_consistency_check(client->history, taken, error) ||
            !sink_backlog_read(&backlog, outbox, &world_of(client)->settings, taken, error))
            return false;
    }
    return true;
}

void backup_client_free(struct backup_client *client)
{
    backup_client_hang_up(client);
    free(client->backups);
}
