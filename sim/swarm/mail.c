#include "sim/swarm/mail.h"

#include <stdarg.h>

#include "sim/swarm/correspondents.h"
#include "sim/world/world.h"

enum {
    MOST_WORDS = 10,
    WAVES_IN_A_TIMEOUT = 6,
};

enum closing_step {
    CLOSING_READ,
    CLOSING_DELETE,
    CLOSING_DONE,
};

void mail_say(struct correspondent *self, const char *format, ...)
{
    struct buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&line, format, arguments);
    va_end(arguments);

    struct slice words[MOST_WORDS];
    size_t count = 0;
    for (const char *word = line.data; *word; word += *word == ' ') {
        assert(count < MOST_WORDS);
        words[count] = (struct slice){word, strcspn(word, " ")};
        word += words[count++].size;
    }
    caller_add(&self->caller, words, count);
    self->unanswered++;
    buffer_free(&line);
}

static bool is_expected(const struct world *world, const struct answer *answer)
{
    return answer_is_error(answer, "RETRY") || answer_is_error(answer, "CHECKFAILED") ||
           (world->disturbed &&
            (answer_is_error(answer, "NODEDOWN") || answer_is_error(answer, "UNKNOWN")));
}

static void on_answer(struct caller *caller, const struct answer *answer)
{
    struct correspondent *self = CONTAINER_OF(caller, struct correspondent, caller);
    if (self->unanswered == 0 ||
        (answer->kind == ANSWER_ERROR && !is_expected(caller->world, answer))) {
        world_fail(caller->world, "outbox: %s did not expect the answer %s", caller->name.text,
                   slice_quote(answer->text).text);
        return;
    }
    self->unanswered--;
    self->hear(self, answer);
}

static void on_disconnect(struct caller *caller)
{
    struct correspondent *self = CONTAINER_OF(caller, struct correspondent, caller);
    if (self->unanswered) {
        self->unanswered = 0;
        self->hear(self, NULL);
    }
}

bool mail_connect(struct correspondent *self)
{
    struct world *world = self->caller.world;
    node_set running = world_running_nodes(world);
    if (running && (!self->caller.socket || world_by_chance(world, 10))) {
        caller_close(&self->caller);
        caller_connect(&self->caller, (node_id)random_member(&world->random, running));
    }
    return self->caller.socket != NULL;
}

static void take_post(void *context, const struct post *post)
{
    struct mail *mail = context;
    struct error error;
    if (!deliveries_add_post(&mail->deliveries, post, &error))
        world_fail(mail->world, "%s", error.text);
}

/* The writers start together, so that they build on each other's undecided entries. */
static void start_wave(struct timer *timer)
{
    struct mail *mail = CONTAINER_OF(timer, struct mail, wave);
    struct world *world = mail->world;
    for (size_t i = 0; i < MAIL_WRITERS; i++) {
        if (!mail->writers[i].unanswered)
            timer_set(&world->timers, &mail->writers[i].timer,
                      world_now(world) + random_below(&world->random, 6 * world->pace.latency));
    }
    timer_set(&world->timers, timer,
              world_now(world) + world->settings.failure_timeout / WAVES_IN_A_TIMEOUT);
}

static const char *draw_key(struct world *world, const char *kind, size_t index)
{
    char key[32];
    snprintf(key, sizeof key, "n%u:%s%zu",
             (unsigned)random_between(&world->random, 1, world->settings.node_count), kind, index);
    return arena_copy(&world->arena, key, strlen(key) + 1);
}

static void seat(struct mail *mail, struct correspondent *self, const char *role, size_t index)
{
    self->mail = mail;
    self->caller =
        (struct caller){.world = mail->world, .answered = on_answer, .disconnected = on_disconnect};
    snprintf(self->caller.name.text, sizeof self->caller.name.text, "%s%zu", role, index + 1);
}

void mail_init(struct mail *mail, struct world *world)
{
    struct random *random = &world->random;
    struct settings *settings = &world->settings;
    *mail = (struct mail){.world = world, .wave.fire = start_wave};
    settings->sinks = mail->sinks;
    settings->sink_count = random_between(random, 1, MOST_SINKS);
    for (size_t i = 0; i < settings->sink_count; i++) {
        const char *key = draw_key(world, "stream", i);
        mail->sinks[i] = (struct sink_settings){key, slice_of(key), settings->failure_timeout / 8};
        mail->kept |= (unsigned)random_percent(random, 60) << i;
    }
    for (size_t i = 0; i < MAIL_WITNESSES; i++)
        mail->witnesses[i] = draw_key(world, "witness", i);
    world->receiver = (struct receiver){take_post, mail, 20 * (unsigned)random_below(random, 4)};

    for (size_t i = 0; i < MAIL_WRITERS; i++) {
        seat(mail, &mail->writers[i], "w", i);
        correspondents_make_writer(&mail->writers[i]);
    }
    for (size_t i = 0; i < MAIL_READERS; i++) {
        seat(mail, &mail->readers[i], "r", i);
        correspondents_make_reader(&mail->readers[i], i % settings->sink_count);
    }
}

void mail_start(struct mail *mail)
{
    start_wave(&mail->wave);
    for (size_t i = 0; i < MAIL_READERS; i++)
        timer_set(&mail->world->timers, &mail->readers[i].timer, world_now(mail->world));
}

void mail_stop_writing(struct mail *mail)
{
    mail->world->receiver.failure_percent = 0;
    timer_cancel(&mail->world->timers, &mail->wave);
    for (size_t i = 0; i < MAIL_WRITERS; i++)
        timer_cancel(&mail->world->timers, &mail->writers[i].timer);
}

static bool check_sinks(const struct mail *mail, struct error *error)
{
    for (size_t i = 0; i < mail->world->settings.sink_count; i++) {
        if (!deliveries_check_sink(&mail->deliveries, i, error))
            return false;
    }
    return true;
}

bool mail_has_arrived(const struct mail *mail, struct error *error)
{
    for (size_t i = 0; i < MAIL_WRITERS; i++) {
        if (mail->writers[i].unanswered)
            return error_set(error, "every transaction ends: %s has no answer",
                             mail->writers[i].caller.name.text);
    }
    bool sound = check_sinks(mail, error);
    for (size_t i = 0; sound && i < MAIL_READERS; i++) {
        const struct correspondent *reader = &mail->readers[i];
        sound = deliveries_check_reader(&mail->deliveries, &reader->sightings, reader->stream,
                                        mail->kept >> reader->stream & 1, error);
    }
    return sound;
}

static void hang_up(struct correspondent *self)
{
    timer_cancel(&self->caller.world->timers, &self->timer);
    caller_close(&self->caller);
    self->unanswered = 0;
}

void mail_hang_up(struct mail *mail)
{
    for (size_t i = 0; i < MAIL_WRITERS; i++)
        hang_up(&mail->writers[i]);
    for (size_t i = 0; i < MAIL_READERS; i++)
        hang_up(&mail->readers[i]);
}

static void learn_fates(struct mail *mail, const struct answer *lists)
{
    for (size_t tag = 0; tag < mail->deliveries.count; tag++) {
        struct sending *sending = &mail->deliveries.sendings[tag];
        if (sending->fate != FATE_UNSURE || !mail->witnessed[tag])
            continue;
        char mark[24];
        snprintf(mark, sizeof mark, "(%zu)", tag);
        sending->fate = FATE_ABORTED;
        for (size_t i = 0; i < lists->count; i++) {
            if (slice_contains(lists->items[i].text, slice_of(mark)))
                sending->fate = FATE_COMMITTED;
        }
    }
}

static void hear_closing(struct correspondent *self, const struct answer *answer)
{
    if (!answer || answer->kind == ANSWER_ERROR)
        return;
    if (self->mail->closing_step++ == CLOSING_READ)
        learn_fates(self->mail, answer);
}

bool mail_close(struct mail *mail, struct error *error)
{
    struct correspondent *clerk = &mail->writers[0];
    if (mail->closing_step == CLOSING_DONE) {
        hang_up(clerk);
        return check_sinks(mail, error);
    }
    if (!clerk->unanswered && mail_connect(clerk)) {
        bool deletes = mail->closing_step == CLOSING_DELETE;
        struct buffer keys = {0};
        for (size_t i = 0; i < MAIL_WITNESSES; i++)
            buffer_printf(&keys, " %s", mail->witnesses[i]);
        for (size_t i = 0; deletes && i < mail->world->settings.sink_count; i++)
            buffer_printf(&keys, " %s", mail->sinks[i].name);
        clerk->hear = hear_closing;
        mail_say(clerk, "%s%s", deletes ? "DEL" : "MGET", keys.data);
        caller_send(&clerk->caller);
        buffer_free(&keys);
    }
    return error_set(error, "progress: the streams' keys cannot be read and deleted");
}

void mail_free(struct mail *mail)
{
    if (!mail->world)
        return;
    mail_stop_writing(mail);
    mail_hang_up(mail);
    for (size_t i = 0; i < MAIL_READERS; i++)
        free(mail->readers[i].sightings.tags);
    free(mail->witnessed);
    deliveries_free(&mail->deliveries);
}
