#include "sim/swarm/correspondents.h"

#include <inttypes.h>

#include "sim/world/world.h"

/* Writers */

enum manner_of_sending {
    SEND_ALONE,
    SEND_IN_MULTI,
    SEND_IN_BEGIN,
};

static void hear_as_writer(struct correspondent *self, const struct answer *answer)
{
    if (self->unanswered)
        return;
    if (answer && self->finale) {
        self->may_commit = strcmp(self->finale, "COMMIT") == 0;
        mail_say(self, "%s", self->finale);
        self->finale = NULL;
        caller_send(&self->caller);
        return;
    }
    struct sending *sending = &self->mail->deliveries.sendings[self->tag];
    if (self->may_commit && (!answer || answer_is_error(answer, "UNKNOWN")))
        return;
    bool committed = self->may_commit && answer->kind != ANSWER_ERROR;
    sending->fate = committed ? FATE_COMMITTED : FATE_ABORTED;
    sending->acknowledged = committed ? world_now(self->caller.world) : NEVER;
}

static void say_entry(struct correspondent *self, size_t stream, bool alone)
{
    struct world *world = self->caller.world;
    const char *key = self->mail->sinks[stream].name;
    bool shrinks = !(self->mail->kept >> stream & 1);
    if (shrinks && !alone && world_by_chance(world, 20))
        mail_say(self, "DEL %s", key);
    mail_say(self, "XADD %s %s* tag %zu", key,
             shrinks && world_by_chance(world, 50) ? "MAXLEN 2 " : "", self->tag);
    if (shrinks && !alone && world_by_chance(world, 20))
        mail_say(self, "XTRIM %s MINID %" PRIu64, key, UINT64_MAX);
}

static void say_body(struct correspondent *self, unsigned streams)
{
    struct random *random = &self->caller.world->random;
    NODE_SET_EACH(stream, streams)
        say_entry(self, stream, false);
    mail_say(self, "APPEND %s (%zu)", self->mail->witnesses[random_below(random, MAIL_WITNESSES)],
             self->tag);
}

static void write_once(struct timer *timer)
{
    static const unsigned weights[] = {[SEND_ALONE] = 2, [SEND_IN_MULTI] = 5, [SEND_IN_BEGIN] = 3};
    struct correspondent *self = CONTAINER_OF(timer, struct correspondent, timer);
    struct mail *mail = self->mail;
    struct world *world = mail->world;
    if (self->unanswered || !mail_connect(self))
        return;
    size_t manner = random_weighted(&world->random, weights, COUNT_OF(weights));
    size_t first = random_below(&world->random, world->settings.sink_count);
    size_t second = random_below(&world->random, world->settings.sink_count);
    unsigned streams = 1U << first | (manner == SEND_ALONE ? 0 : 1U << second);
    self->tag = deliveries_begin(&mail->deliveries, streams, world_now(world));
    mail->witnessed =
        memory_grow(mail->witnessed, self->tag, &mail->witnessed_capacity, sizeof(bool));
    mail->witnessed[self->tag] = manner != SEND_ALONE;
    self->may_commit = manner != SEND_IN_BEGIN;
    self->finale = NULL;

    if (manner == SEND_ALONE) {
        say_entry(self, first, true);
    } else if (manner == SEND_IN_MULTI) {
        mail_say(self, "MULTI");
        say_body(self, streams);
        if (world_by_chance(world, 15))
            mail_say(self, "CHECK %s MISSING", mail->sinks[first].name);
        mail_say(self, "EXEC");
    } else {
        mail_say(self, "BEGIN");
        say_body(self, streams);
        if (world_by_chance(world, 40))
            mail_say(self, "UNLOCK %s", mail->sinks[first].name);
        self->finale = world_by_chance(world, 30) ? "ROLLBACK" : "COMMIT";
    }
    caller_send(&self->caller);
}

void correspondents_make_writer(struct correspondent *self)
{
    self->timer.fire = write_once;
    self->hear = hear_as_writer;
}

/* Readers */

static void note_entries(struct correspondent *self, const struct answer *entries)
{
    for (size_t i = 0; i < entries->count; i++) {
        const struct answer *entry = &entries->items[i];
        struct error error = {"outbox: an entry is malformed"};
        if (entry->count != 2 || entry->items[1].count != 2 ||
            !deliveries_add_sighting(&self->mail->deliveries, &self->sightings, self->stream,
                                     entry->items[1].items[1].text, &error)) {
            world_fail(self->caller.world, "%s", error.text);
            return;
        }
        snprintf(self->last_id.text, sizeof self->last_id.text, "%.*s",
                 (int)entry->items[0].text.size, entry->items[0].text.data);
    }
}

static void read_later(struct correspondent *self, bool failed)
{
    struct world *world = self->caller.world;
    micros pause = failed ? world->settings.failure_timeout / 4 : world->pace.latency;
    timer_set(&world->timers, &self->timer, world_now(world) + world_draw(world, pause));
}

/* What is read inside BEGIN counts, although the transaction is then rolled back. */
static void hear_as_reader(struct correspondent *self, const struct answer *answer)
{
    if (answer && answer->count == 1 && answer->items[0].count == 2)
        note_entries(self, &answer->items[0].items[1]);
    if (!self->unanswered)
        read_later(self, !answer || answer->kind == ANSWER_ERROR);
}

static void read_once(struct timer *timer)
{
    struct correspondent *self = CONTAINER_OF(timer, struct correspondent, timer);
    struct world *world = self->caller.world;
    if (!mail_connect(self)) {
        read_later(self, true);
        return;
    }
    bool in_begin = world_by_chance(world, 30);
    micros patience = world_by_chance(world, 70) ? 0 : random_between(&world->random, 1, 20);
    if (in_begin)
        mail_say(self, "BEGIN");
    mail_say(self, "XREAD COUNT %d BLOCK %" PRIu64 " STREAMS %s %s",
             (int)random_below(&world->random, 3), patience, self->mail->sinks[self->stream].name,
             self->last_id.text);
    if (in_begin)
        mail_say(self, "ROLLBACK");
    caller_send(&self->caller);
}

void correspondents_make_reader(struct correspondent *self, size_t stream)
{
    self->timer.fire = read_once;
    self->hear = hear_as_reader;
    self->stream = stream;
    self->last_id = stream_id_name(STREAM_ID_LEAST);
}
