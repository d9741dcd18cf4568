#include "sim/swarm/stream_client.h"

#include <inttypes.h>

#include "sim/world/world.h"

/* Writers */

enum write_style {
    WRITE_ALONE,
    WRITE_IN_MULTI,
    WRITE_IN_BEGIN,
};

static void on_writer_reply(struct stream_client *self, const struct resp_reply *reply)
{
    if (self->unanswered)
        return;
    if (reply && self->last_command) {
        self->may_commit = strcmp(self->last_command, "COMMIT") == 0;
        stream_workload_add_command(self, "%s", self->last_command);
        self->last_command = NULL;
        client_conn_send(&self->conn);
        return;
    }
    struct outbox_write *write = &self->streams->outbox.writes[self->tag];
    if (self->may_commit && (!reply || resp_reply_is_error(reply, "UNKNOWN")))
        return;
    bool committed = self->may_commit && reply->kind != RESP_REPLY_ERROR;
    write->outcome = committed ? WRITE_OUTCOME_COMMITTED : WRITE_OUTCOME_ABORTED;
    write->acknowledged = committed ? world_now(self->conn.world) : NEVER;
}

static void add_entry(struct stream_client *self, size_t stream, bool alone)
{
    struct world *world = self->conn.world;
    const char *key = self->streams->sinks[stream].name;
    bool shrinks = !(self->streams->untrimmed >> stream & 1);
    if (shrinks && !alone && world_by_chance(world, 20))
        stream_workload_add_command(self, "DEL %s", key);
    stream_workload_add_command(self, "XADD %s %s* tag %zu", key,
                                shrinks && world_by_chance(world, 50) ? "MAXLEN 2 " : "",
                                self->tag);
    if (shrinks && !alone && world_by_chance(world, 20))
        stream_workload_add_command(self, "XTRIM %s MINID %" PRIu64, key, UINT64_MAX);
}

static void add_body(struct stream_client *self, unsigned targets)
{
    struct random *random = &self->conn.world->random;
    NODE_SET_EACH(stream, targets)
        add_entry(self, stream, false);
    if (random_percent(random, 30))
        stream_workload_add_command(self, "XADD %s * tag %zu", self->streams->spare, self->tag);
    else if (random_percent(random, 30))
        stream_workload_add_command(self, "DEL %s", self->streams->spare);
    stream_workload_add_command(self, "APPEND %s (%zu)",
                                self->streams->tag_lists[random_below(random, STREAM_TAG_LISTS)],
                                self->tag);
}

static void write_once(struct timer *timer)
{
    static const unsigned weights[] = {
        [WRITE_ALONE] = 2, [WRITE_IN_MULTI] = 5, [WRITE_IN_BEGIN] = 3};
    struct stream_client *self = CONTAINER_OF(timer, struct stream_client, timer);
    struct stream_workload *streams = self->streams;
    struct world *world = streams->world;
    if (self->unanswered || !stream_workload_connect(self))
        return;
    size_t style = random_weighted(&world->random, weights, COUNT_OF(weights));
    size_t first = random_below(&world->random, world->settings.sink_count);
    size_t second = random_below(&world->random, world->settings.sink_count);
    unsigned targets = 1U << first | (style == WRITE_ALONE ? 0 : 1U << second);
    self->tag = outbox_begin(&streams->outbox, targets, world_now(world));
    streams->listed =
        memory_grow(streams->listed, self->tag, &streams->listed_capacity, sizeof(bool));
    streams->listed[self->tag] = style != WRITE_ALONE;
    self->may_commit = style != WRITE_IN_BEGIN;
    self->last_command = NULL;

    if (style == WRITE_ALONE) {
        add_entry(self, first, true);
    } else if (style == WRITE_IN_MULTI) {
        stream_workload_add_command(self, "MULTI");
        add_body(self, targets);
        if (world_by_chance(world, 15))
            stream_workload_add_command(self, "CHECK %s MISSING", streams->sinks[first].name);
        stream_workload_add_command(self, "EXEC");
    } else {
        stream_workload_add_command(self, "BEGIN");
        add_body(self, targets);
        if (world_by_chance(world, 40))
            stream_workload_add_command(self, "UNLOCK %s", streams->sinks[first].name);
        self->last_command = world_by_chance(world, 30) ? "ROLLBACK" : "COMMIT";
    }
    client_conn_send(&self->conn);
}

void stream_client_make_writer(struct stream_client *self)
{
    self->timer.fire = write_once;
    self->on_reply = on_writer_reply;
}

/* Readers */

static void note_entries(struct stream_client *self, const struct resp_reply *entries)
{
    for (size_t i = 0; i < entries->count; i++) {
        const struct resp_reply *entry = &entries->items[i];
        struct error error = {.text = "outbox: an entry is malformed"};
        if (entry->count != 2 || entry->items[1].count != 2 ||
            !outbox_add_seen(&self->streams->outbox, &self->seen, self->stream,
                             entry->items[1].items[1].text, &error)) {
            world_fail(self->conn.world, "%s", error.text);
            return;
        }
        snprintf(self->last_id.text, sizeof self->last_id.text, "%.*s",
                 (int)entry->items[0].text.size, entry->items[0].text.data);
    }
}

static void read_later(struct stream_client *self, bool failed)
{
    struct world *world = self->conn.world;
    micros pause = failed ? world->settings.failure_timeout / 4 : world->timings.latency;
    timer_set(&world->timers, &self->timer, world_now(world) + world_draw(world, pause));
}

/* What is read inside BEGIN counts, although the transaction is then rolled back. */
static void on_reader_reply(struct stream_client *self, const struct resp_reply *reply)
{
    if (reply && reply->count == 1 && reply->items[0].count == 2)
        note_entries(self, &reply->items[0].items[1]);
    if (!self->unanswered)
        read_later(self, !reply || reply->kind == RESP_REPLY_ERROR);
}

static void read_once(struct timer *timer)
{
    struct stream_client *self = CONTAINER_OF(timer, struct stream_client, timer);
    struct world *world = self->conn.world;
    if (!stream_workload_connect(self)) {
        read_later(self, true);
        return;
    }
    bool in_begin = world_by_chance(world, 30);
    micros block_ms = world_by_chance(world, 70) ? 0 : random_between(&world->random, 1, 20);
    if (in_begin)
        stream_workload_add_command(self, "BEGIN");
    stream_workload_add_command(self, "XREAD COUNT %d BLOCK %" PRIu64 " STREAMS %s %s",
                                (int)random_below(&world->random, 3), block_ms,
                                self->streams->sinks[self->stream].name, self->last_id.text);
    if (in_begin)
        stream_workload_add_command(self, "ROLLBACK");
    client_conn_send(&self->conn);
}

void stream_client_make_reader(struct stream_client *self, size_t stream)
{
    self->timer.fire = read_once;
    self->on_reply = on_reader_reply;
    self->stream = stream;
    self->last_id = stream_id_name(STREAM_ID_LEAST);
}
