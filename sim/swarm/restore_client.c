#include "sim/swarm/restore_client.h"

#include "common/protocol/access.h"
#include "common/util/memory.h"
#include "node/monitor/monitor.h"
#include "node/store/token.h"
#include "sim/check/sink_backlog.h"
#include "sim/swarm/fault_injector.h"
#include "sim/world/machine.h"

/* In failure timeouts. */
enum {
    FAULT_PHASE = 2,
    TIME_LIMIT = 80, /* a probation may take 32 */
};

#define FAILED_POST_PERCENT 10

/* Sends one command at a time, and lets the world run until the reply. */
struct blocking_client {
    struct client_conn conn;
    const struct resp_reply *reply;
};

struct restore_client {
    struct world *world;
    struct backup_client *backup_client;
    struct slice backup;
    struct backup_values values;
    struct sink_backlog backlog;
    struct fake_webhook webhook; /* the run's earlier one, which gets the posts before IMPORT END */
    struct blocking_client admin;
    struct blocking_client reader;

    struct fault_injector injector;
    struct timer faults_end;
    micros deadline;
    bool may_have_ended; /* an IMPORT END has been sent */
};

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    CONTAINER_OF(conn, struct blocking_client, conn)->reply = reply;
}

static void on_disconnected(struct client_conn *conn)
{
    static const struct resp_reply lost = {RESP_REPLY_ERROR, .text = {"NODEDOWN", 8}};
    on_reply(conn, &lost);
}

static bool has_reply(void *blocking_client)
{
    return ((struct blocking_client *)blocking_client)->reply;
}

static void reconnect(struct blocking_client *blocking_client)
{
    struct world *world = blocking_client->conn.world;
    client_conn_close(&blocking_client->conn);
    client_conn_connect(&blocking_client->conn,
                        (node_id)random_member(&world->random, world_all_nodes(world)));
}

static const struct resp_reply *call(struct restore_client *client,
                                     struct blocking_client *blocking_client,
                                     const struct slice *words, size_t count)
{
    blocking_client->reply = NULL;
    if (blocking_client->conn.socket) {
        client_conn_add(&blocking_client->conn, words, count);
        client_conn_send(&blocking_client->conn);
        if (world_run(client->world, client->deadline, has_reply, blocking_client))
            return blocking_client->reply;
        world_fail(client->world, "every transaction ends: n%d owes %s an answer",
                   blocking_client->conn.node + 1, blocking_client->conn.name.text);
    }
    on_disconnected(&blocking_client->conn);
    return blocking_client->reply;
}

static const struct resp_reply *import(struct restore_client *client, const char *step,
                                       struct slice more)
{
    const struct slice words[] = {SLICE("IMPORT"), slice_of(step), more};
    return call(client, &client->admin, words, more.size ? 3 : 2);
}

static void check_all_or_nothing(struct restore_client *client)
{
    const struct client_history *history = client->backup_client->history;
    key_set all = client_history_all_keys(history);
    struct slice words[1 + MAX_KEYS] = {SLICE("MGET")};
    size_t count = 1;
    KEY_SET_EACH(key, all)
        words[count++] = history->key_names[key];
    reconnect(&client->reader);
    const struct resp_reply *reply = call(client, &client->reader, words, count);
    if (reply->kind != RESP_REPLY_ARRAY)
        return;

    key_set present = 0;
    bool same = true;
    const struct resp_reply *item = reply->items;
    KEY_SET_EACH(key, all) {
        present |= (key_set)(item->kind != RESP_REPLY_NIL) << key;
        same &= slice_equal(item++->text, client->values.of[key]);
    }
    if (present && (!same || present != client->values.present || !client->may_have_ended))
        world_fail(client->world, "whole restore: a client read a cluster that was half restored");
}

static void take_post(void *context, const struct post *post, struct poster poster)
{
    struct restore_client *client = context;
    struct error error;
    if (!client->may_have_ended) {
        client->webhook.take(client->webhook.context, post, poster);
        return;
    }
    client->world->counters.events[EVENT_POSTED_AFTER_RESTORE]++;
    if (!sink_backlog_add_post(&client->backlog, post, poster, &error))
        world_fail(client->world, "%s", error.text);
}

/* True once the backup is known to be in. */
static bool try_restore(struct restore_client *client)
{
    struct random *random = &client->world->random;
    _Static_assert(ITEM_VERSION == 1, "the command names it");
    reconnect(&client->admin);
    const struct resp_reply *reply = import(client, "BEGIN", SLICE("1"));
    if (resp_reply_is_error(reply, "ERR") && client->may_have_ended)
        return true;

    struct slice rest = client->backup;
    while (rest.size && reply->kind != RESP_REPLY_ERROR) {
        size_t size = random_between(random, 1, client->backup.size / 2);
        struct slice piece = {rest.data, size < rest.size ? size : rest.size};
        rest = slice_skip(rest, piece.size);
        reply = import(client, "ADD", piece);
        if (random_percent(random, 30))
            check_all_or_nothing(client);
        if (random_percent(random, 3))
            return false;
    }
    if (reply->kind != RESP_REPLY_ERROR) {
        client->may_have_ended = true;
        reply = import(client, "END", SLICE(""));
    }
    /* The commands of an earlier try may still arrive, and take over the restore. A sink may not
     * yet have heard that its last entry arrived. */
    if (resp_reply_is_error(reply, "ERR") && !slice_contains(reply->text, SLICE("over")) &&
        !slice_contains(reply->text, SLICE("deliver")))
        world_fail(client->world, "whole restore: it was told %.*s", (int)reply->text.size,
                   reply->text.data);
    return resp_reply_is_ok(reply);
}

static void end_faults(struct timer *timer)
{
    struct restore_client *client = CONTAINER_OF(timer, struct restore_client, faults_end);
    struct world *world = client->world;
    fault_injector_stop(&client->injector);
    world->timings.slow_percent = 0; /* each slow flush would begin a probation anew */
    node_set stopped = world_all_nodes(world) & ~world_running_nodes(world);
    NODE_SET_EACH(node, stopped)
        machine_start(&world->machines[node]);
}

/* False once it is too late to do `aim`. */
static bool wait_a_little(struct restore_client *client, const char *aim)
{
    struct world *world = client->world;
    world_run(world, world_now(world) + world->settings.failure_timeout / 8, NULL, NULL);
    if (world_now(world) > client->deadline)
        world_fail(world, "progress: the cluster cannot %s, although no fault is left", aim);
    return !world->failed;
}

static void flush_all(struct restore_client *client)
{
    const struct slice words[] = {SLICE("FLUSHALL")};
    do
        reconnect(&client->admin);
    while (!resp_reply_is_ok(call(client, &client->admin, words, 1)) &&
           wait_a_little(client, "be emptied"));
}

static void restore_under_faults(struct restore_client *client)
{
    struct world *world = client->world;
    micros duration = FAULT_PHASE * world->settings.failure_timeout;

    /* Without an arbiter, a run may have only one pause. */
    if (world->settings.arbiter != ARBITER_PEERS) {
        fault_injector_start(&client->injector, world, duration / 8);
        timer_set(&world->timers, &client->faults_end, world_now(world) + duration);
    }
    while (!try_restore(client) && wait_a_little(client, "be restored")) {
        world->counters.events[EVENT_RESTORE_CUT_OFF]++;
        check_all_or_nothing(client);
    }
    client_conn_close(&client->admin.conn);
    client_conn_close(&client->reader.conn);
    if (client->faults_end.slot) {
        timer_cancel(&world->timers, &client->faults_end);
        end_faults(&client->faults_end);
    }
}

/* For each key of a backup, its items. */
struct key_items {
    struct buffer *items;
    size_t count;
    size_t capacity;
};

static int compare_buffers(const void *a, const void *b)
{
    return slice_compare(buffer_slice(a), buffer_slice(b));
}

/* The order of a backup's keys depends on which nodes were the primaries. */
static struct buffer join_in_order(struct key_items keys)
{
    struct buffer all = {0};
    if (keys.count)
        qsort(keys.items, keys.count, sizeof *keys.items, compare_buffers);
    for (size_t i = 0; i < keys.count; i++) {
        buffer_append_slice(&all, buffer_slice(&keys.items[i]));
        buffer_free(&keys.items[i]);
    }
    free(keys.items);
    return all;
}

/* What is left of a backup without its heading and its tokens' lives, and once its sinks have
 * caught up. */
static struct buffer comparable_part(struct slice backup)
{
    struct key_items keys = {0};
    struct backup_reader parser = {0};
    backup_reader_add(&parser, backup);
    struct error cause;
    for (struct item item; backup_reader_next(&parser, &item, &cause) == BACKUP_READER_ITEM;) {
        bool lasts = item.kind != ITEM_HEADING && item.kind != ITEM_SINK;
        if (item.kind == ITEM_STREAM) {
            lasts = item.stream.exists;
            item.stream.retained = 0;
        } else if (item.kind == ITEM_ENTRY) {
            lasts = parser.entries > parser.stream.retained;
        } else if (item.kind == ITEM_TOKEN) {
            item.pair.value = token_payload(item.pair.value);
        }
        if (!lasts)
            continue;
        if (item.kind != ITEM_ENTRY || keys.count == 0) {
            keys.items = memory_grow(keys.items, keys.count, &keys.capacity, sizeof *keys.items);
            keys.items[keys.count++] = (struct buffer){0};
        }
        item_encode(&item, &keys.items[keys.count - 1]);
    }
    backup_reader_free(&parser);
    return join_in_order(keys);
}

static bool have_same_data(struct slice a, struct slice b)
{
    struct buffer first = comparable_part(a);
    struct buffer second = comparable_part(b);
    bool same = slice_equal(buffer_slice(&first), buffer_slice(&second));
    buffer_free(&first);
    buffer_free(&second);
    return same;
}

static void compare(struct restore_client *client)
{
    struct backup_client *backup_client = client->backup_client;
    size_t count = backup_client->count;
    backup_client_start(backup_client);
    while (backup_client->count == count && wait_a_little(client, "be backed up"))
        continue;
    backup_client_hang_up(backup_client);
    if (client->world->failed)
        return;
    if (!have_same_data(backup_client->backups[count].bytes, client->backup))
        world_fail(client->world, "whole restore: a backup of the result differs");
    client->world->counters.events[EVENT_RESTORED]++;
}

/* Whether an entry may yet be posted, be it again because its answer was lost. While the view
 * changes, a sink may be at no node. */
static bool sinks_may_post(const struct world *world)
{
    NODE_SET_EACH(node, world_running_nodes(world)) {
        struct sinks *sinks = node_monitor(world->machines[node].node)->sinks;
        for (size_t i = 0; i < sinks->count; i++) {
            if (sinks_is_here(sinks, &sinks->items[i]) && sinks_lag(sinks, &sinks->items[i]))
                return true;
        }
    }
    return world->settings.sink_count && !world_is_up(world, world_all_nodes(world));
}

void restore_client_run(struct backup_client *backup_client, const struct outbox *outbox)
{
    struct world *world = backup_client->conn.world;
    const struct taken_backup *taken =
        &backup_client->backups[random_below(&world->random, backup_client->count)];
    struct restore_client client = {
        .world = world,
        .backup_client = backup_client,
        .backup = taken->bytes,
        .webhook = world->webhook,
        .admin.conn = {world, {"op"}, on_reply, .disconnected = on_disconnected},
        .reader.conn = {world, {"read"}, on_reply, .disconnected = on_disconnected},
        .faults_end.fire = end_faults,
        .deadline = world_now(world) + TIME_LIMIT * world->settings.failure_timeout,
    };
    struct error cause;
    bool checked =
        backup_consistency_read(backup_client->history, client.backup, &client.values, &cause) &&
        sink_backlog_read(&client.backlog, outbox, &world->settings, taken, &cause);
    assert(checked);
    flush_all(&client);
    world->webhook =
        (struct fake_webhook){take_post, &client, .failure_percent = FAILED_POST_PERCENT};
    unsigned slow_percent = world->timings.slow_percent;
    restore_under_faults(&client);
    while ((!sink_backlog_is_posted(&client.backlog) || sinks_may_post(world)) &&
           wait_a_little(&client, "post its sinks' backlog"))
        continue;
    compare(&client);
    world->webhook = client.webhook;
    world->timings.slow_percent = slow_percent;
}
