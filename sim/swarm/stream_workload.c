#include "sim/swarm/stream_workload.h"

#include <stdarg.h>

#include "sim/swarm/stream_client.h"
#include "sim/world/world.h"

enum {
    MAX_WORDS = 10,
    WAVES_IN_A_TIMEOUT = 6,
};

enum closing_step {
    CLOSING_READ,
    CLOSING_DELETE,
    CLOSING_DONE,
};

void stream_workload_add_command(struct stream_client *self, const char *format, ...)
{
    struct buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&line, format, arguments);
    va_end(arguments);

    struct slice words[MAX_WORDS];
    size_t count = 0;
    for (const char *word = line.data; *word; word += *word == ' ') {
        assert(count < MAX_WORDS);
        words[count] = (struct slice){word, strcspn(word, " ")};
        word += words[count++].size;
    }
    client_conn_add(&self->conn, words, count);
    self->unanswered++;
    buffer_free(&line);
}

static bool is_expected(const struct world *world, const struct resp_reply *reply)
{
    return resp_reply_is_error(reply, "RETRY") || resp_reply_is_error(reply, "CHECKFAILED") ||
           (world->had_fault &&
            (resp_reply_is_error(reply, "NODEDOWN") || resp_reply_is_error(reply, "UNKNOWN")));
}

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct stream_client *self = CONTAINER_OF(conn, struct stream_client, conn);
    if (self->unanswered == 0 ||
        (reply->kind == RESP_REPLY_ERROR && !is_expected(conn->world, reply))) {
        world_fail(conn->world, "outbox: %s did not expect the answer %s", conn->name.text,
                   slice_quote(reply->text).text);
        return;
    }
    self->unanswered--;
    self->on_reply(self, reply);
}

static void on_disconnect(struct client_conn *conn)
{
    struct stream_client *self = CONTAINER_OF(conn, struct stream_client, conn);
    if (self->unanswered) {
        self->unanswered = 0;
        self->on_reply(self, NULL);
    }
}

bool stream_workload_connect(struct stream_client *self)
{
    struct world *world = self->conn.world;
    node_set running = world_running_nodes(world);
    if (running && (!self->conn.socket || world_by_chance(world, 10))) {
        client_conn_close(&self->conn);
        client_conn_connect(&self->conn, (node_id)random_member(&world->random, running));
    }
    return self->conn.socket != NULL;
}

static void take_post(void *context, const struct post *post, struct poster poster)
{
    struct stream_workload *streams = context;
    struct error error;
    if (!outbox_add_post(&streams->outbox, post, poster, &error))
        world_fail(streams->world, "%s", error.text);
}

/* The writers start together, so that they build on each other's undecided entries. */
static void start_wave(struct timer *timer)
{
    struct stream_workload *streams = CONTAINER_OF(timer, struct stream_workload, wave);
    struct world *world = streams->world;
    for (size_t i = 0; i < STREAM_WRITERS; i++) {
        if (!streams->writers[i].unanswered)
            timer_set(&world->timers, &streams->writers[i].timer,
                      world_now(world) + random_below(&world->random, 6 * world->timings.latency));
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

static void init_client(struct stream_workload *streams, struct stream_client *self,
                        const char *role, size_t index)
{
    self->streams = streams;
    self->conn = (struct client_conn){
        .world = streams->world, .answered = on_reply, .disconnected = on_disconnect};
    snprintf(self->conn.name.text, sizeof self->conn.name.text, "%s%zu", role, index + 1);
}

void stream_workload_init(struct stream_workload *streams, struct world *world)
{
    struct random *random = &world->random;
    struct settings *settings = &world->settings;
    *streams = (struct stream_workload){.world = world, .wave.fire = start_wave};
    settings->sinks = streams->sinks;
    settings->sink_count = random_between(random, 1, MAX_FAKE_SINKS);
    for (size_t i = 0; i < settings->sink_count; i++) {
        const char *key = draw_key(world, "stream", i);
        streams->sinks[i] =
            (struct sink_settings){key, slice_of(key), settings->failure_timeout / 8};
        streams->untrimmed |= (unsigned)random_percent(random, 60) << i;
    }
    for (size_t i = 0; i < STREAM_TAG_LISTS; i++)
        streams->tag_lists[i] = draw_key(world, "taglist", i);
    streams->spare = draw_key(world, "spare", 0);
    world->webhook =
        (struct fake_webhook){take_post, streams, 20 * (unsigned)random_below(random, 4)};

    for (size_t i = 0; i < STREAM_WRITERS; i++) {
        init_client(streams, &streams->writers[i], "w", i);
        stream_client_make_writer(&streams->writers[i]);
    }
    for (size_t i = 0; i < STREAM_READERS; i++) {
        init_client(streams, &streams->readers[i], "r", i);
        stream_client_make_reader(&streams->readers[i], i % settings->sink_count);
    }
}

void stream_workload_start(struct stream_workload *streams)
{
    start_wave(&streams->wave);
    for (size_t i = 0; i < STREAM_READERS; i++)
        timer_set(&streams->world->timers, &streams->readers[i].timer, world_now(streams->world));
}

void stream_workload_stop_writing(struct stream_workload *streams)
{
    streams->world->webhook.failure_percent = 0;
    timer_cancel(&streams->world->timers, &streams->wave);
    for (size_t i = 0; i < STREAM_WRITERS; i++)
        timer_cancel(&streams->world->timers, &streams->writers[i].timer);
}

static bool check_sinks(const struct stream_workload *streams, struct error *error)
{
    for (size_t i = 0; i < streams->world->settings.sink_count; i++) {
        if (!outbox_check_sink(&streams->outbox, i, error))
            return false;
    }
    return true;
}

bool stream_workload_is_delivered(const struct stream_workload *streams, struct error *error)
{
    for (size_t i = 0; i < STREAM_WRITERS; i++) {
        if (streams->writers[i].unanswered)
            return error_set(error, "every transaction ends: %s has no answer",
                             streams->writers[i].conn.name.text);
    }
    bool passed = check_sinks(streams, error);
    for (size_t i = 0; passed && i < STREAM_READERS; i++) {
        const struct stream_client *reader = &streams->readers[i];
        passed = outbox_check_reader(&streams->outbox, &reader->seen, reader->stream,
                                     streams->untrimmed >> reader->stream & 1, error);
    }
    return passed;
}

static void hang_up(struct stream_client *self)
{
    timer_cancel(&self->conn.world->timers, &self->timer);
    client_conn_close(&self->conn);
    self->unanswered = 0;
}

void stream_workload_hang_up(struct stream_workload *streams)
{
    for (size_t i = 0; i < STREAM_WRITERS; i++)
        hang_up(&streams->writers[i]);
    for (size_t i = 0; i < STREAM_READERS; i++)
        hang_up(&streams->readers[i]);
}

static void learn_outcomes(struct stream_workload *streams, const struct resp_reply *lists)
{
    for (size_t tag = 0; tag < streams->outbox.count; tag++) {
        struct outbox_write *write = &streams->outbox.writes[tag];
        if (write->outcome != WRITE_OUTCOME_UNSURE || !streams->listed[tag])
            continue;
        char mark[24];
        snprintf(mark, sizeof mark, "(%zu)", tag);
        write->outcome = WRITE_OUTCOME_ABORTED;
        for (size_t i = 0; i < lists->count; i++) {
            if (slice_contains(lists->items[i].text, slice_of(mark)))
                write->outcome = WRITE_OUTCOME_COMMITTED;
        }
    }
}

static void on_closing_reply(struct stream_client *self, const struct resp_reply *reply)
{
    if (!reply || reply->kind == RESP_REPLY_ERROR)
        return;
    if (self->streams->closing_step++ == CLOSING_READ)
        learn_outcomes(self->streams, reply);
}

bool stream_workload_close(struct stream_workload *streams, struct error *error)
{
    struct stream_client *client = &streams->writers[0];
    if (streams->closing_step == CLOSING_DONE) {
        hang_up(client);
        return check_sinks(streams, error);
    }
    if (!client->unanswered && stream_workload_connect(client)) {
        bool deletes = streams->closing_step == CLOSING_DELETE;
        struct buffer keys = {0};
        for (size_t i = 0; i < STREAM_TAG_LISTS; i++)
            buffer_printf(&keys, " %s", streams->tag_lists[i]);
        for (size_t i = 0; deletes && i < streams->world->settings.sink_count; i++)
            buffer_printf(&keys, " %s", streams->sinks[i].name);
        if (deletes)
            buffer_printf(&keys, " %s", streams->spare);
        client->on_reply = on_closing_reply;
        stream_workload_add_command(client, "%s%s", deletes ? "DEL" : "MGET", keys.data);
        client_conn_send(&client->conn);
        buffer_free(&keys);
    }
    return error_set(error, "progress: the streams' keys cannot be read and deleted");
}

void stream_workload_free(struct stream_workload *streams)
{
    if (!streams->world)
        return;
    stream_workload_stop_writing(streams);
    stream_workload_hang_up(streams);
    for (size_t i = 0; i < STREAM_READERS; i++)
        free(streams->readers[i].seen.tags);
    free(streams->listed);
    outbox_free(&streams->outbox);
}
