#include "sim/swarm/stream_client.h"

#include <inttypes.h>

#include "sim/world/world.h"

/* Writers */

enum manner_of_sending {
    SEND_ALONE,
    SEND_IN_MULTI,
    SEND_IN_BEGIN,
};

static void hear_as_writer(struct stream_client *self, const struct resp_reply *answer)
{
    if (self->unanswered)
        return;
    if (answer && self->finale) {
        self->may_commit = strcmp(self->finale, "COMMIT") == 0;
        stream_workload_say(self, "%s", self->finale);
        self->finale = NULL;
        client_conn_send(&self->caller);
        return;
    }
    struct sending *sending = &self->streams->outbox.sendings[self->tag];
    if (self->may_commit && (!answer || resp_reply_is_error(answer, "UNKNOWN")))
        return;
    bool committed = self->may_commit && answer->kind != RESP_REPLY_ERROR;
    sending->fate = committed ? FATE_COMMITTED : FATE_ABORTED;
    sending->acknowledged = committed ? world_now(self->caller.world) : NEVER;
}

static void say_entry(struct stream_client *self, size_t stream, bool alone)
{
    struct world *world = self->caller.world;
    const char *key = self->streams->sinks[stream].name;
    bool shrinks = !(self->streams->kept >> stream & 1);
    if (shrinks && !alone && world_by_chance(world, 20))
        stream_workload_say(self, "DEL %s", key);
    stream_workload_say(self, "XADD %s %s* tag %zu", key,
                        shrinks && world_by_chance(world, 50) ? "MAXLEN 2 " : "", self->tag);
    if (shrinks && !alone && world_by_chance(world, 20))
        stream_workload_say(self, "XTRIM %s MINID %" PRIu64, key, UINT64_MAX);
}

static void say_body(struct stream_client *self, unsigned targets)
{
    struct random *random = &self->caller.world->random;
    NODE_SET_EACH(stream, targets)
        say_entry(self, stream, false);
    stream_workload_say(self, "APPEND %s (%zu)",
                        self->streams->witnesses[random_below(random, STREAM_WITNESSES)],
                        self->tag);
}

static void write_once(struct timer *timer)
{
    static const unsigned weights[] = {[SEND_ALONE] = 2, [SEND_IN_MULTI] = 5, [SEND_IN_BEGIN] = 3};
    struct stream_client *self = CONTAINER_OF(timer, struct stream_client, timer);
    struct stream_workload *streams = self->streams;
    struct world *world = streams->world;
    if (self->unanswered || !stream_workload_connect(self))
        return;
    size_t manner = random_weighted(&world->random, weights, COUNT_OF(weights));
    size_t first = random_below(&world->random, world->settings.sink_count);
    size_t second = random_below(&world->random, world->settings.sink_count);
    unsigned targets = 1U << first | (manner == SEND_ALONE ? 0 : 1U << second);
    self->tag = outbox_begin(&streams->outbox, targets, world_now(world));
    streams->witnessed =
        memory_grow(streams->witnessed, self->tag, &streams->witnessed_capacity, sizeof(bool));
    streams->witnessed[self->tag] = manner != SEND_ALONE;
    self->may_commit = manner != SEND_IN_BEGIN;
    self->finale = NULL;

    if (manner == SEND_ALONE) {
        say_entry(self, first, true);
    } else if (manner == SEND_IN_MULTI) {
        stream_workload_say(self, "MULTI");
        say_body(self, targets);
        if (world_by_chance(world, 15))
            stream_workload_say(self, "CHECK %s MISSING", streams->sinks[first].name);
        stream_workload_say(self, "EXEC");
    } else {
        stream_workload_say(self, "BEGIN");
        say_body(self, targets);
        if (world_by_chance(world, 40))
            stream_workload_say(self, "UNLOCK %s", streams->sinks[first].name);
        self->finale = world_by_chance(world, 30) ? "ROLLBACK" : "COMMIT";
    }
    client_conn_send(&self->caller);
}

void stream_client_make_writer(struct stream_client *self)
{
    self->timer.fire = write_once;
    self->hear = hear_as_writer;
}

/* Readers */

static void note_entries(struct stream_client *self, const struct resp_reply *entries)
{
    for (size_t i = 0; i < entries->count; i++) {
        const struct resp_reply *entry = &entries->items[i];
        struct error error = {"outbox: an entry is malformed"};
        if (entry->count != 2 || entry->items[1].count != 2 ||
            !outbox_add_sighting(&self->streams->outbox, &self->sightings, self->stream,
                                 entry->items[1].items[1].text, &error)) {
            world_fail(self->caller.world, "%s", error.text);
            return;
        }
        snprintf(self->last_id.text, sizeof self->last_id.text, "%.*s",
                 (int)entry->items[0].text.size, entry->items[0].text.data);
    }
}

static void read_later(struct stream_client *self, bool failed)
{
    struct world *world = self->caller.world;
    micros pause = failed ? world->settings.failure_timeout / 4 : world->pace.latency;
    timer_set(&world->timers, &self->timer, world_now(world) + world_draw(world, pause));
}

/* What is read inside BEGIN counts, although the transaction is then rolled back. */
static void hear_as_reader(struct stream_client *self, const struct resp_reply *answer)
{
    if (answer && answer->count == 1 && answer->items[0].count == 2)
        note_entries(self, &answer->items[0].items[1]);
    if (!self->unanswered)
        read_later(self, !answer || answer->kind == RESP_REPLY_ERROR);
}

static void read_once(struct timer *timer)
{
    struct stream_client *self = CONTAINER_OF(timer, struct stream_client, timer);
    struct world *world = self->caller.world;
    if (!stream_workload_connect(self)) {
        read_later(self, true);
        return;
    }
    bool in_begin = world_by_chance(world, 30);
    micros patience = world_by_chance(world, 70) ? 0 : random_between(&world->random, 1, 20);
    if (in_begin)
        stream_workload_say(self, "BEGIN");
    stream_workload_say(self, "XREAD COUNT %d BLOCK %" PRIu64 " STREAMS %s %s",
                        (int)random_below(&world->random, 3), patience,
                        self->streams->sinks[self->stream].name, self->last_id.text);
    if (in_begin)
        stream_workload_say(self, "ROLLBACK");
    client_conn_send(&self->caller);
}

void stream_client_make_reader(struct stream_client *self, size_t stream)
{
    self->timer.fire = read_once;
    self->hear = hear_as_reader;
    self->stream = stream;
    self->last_id = stream_id_name(STREAM_ID_LEAST);
}
