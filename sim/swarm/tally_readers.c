#include "sim/swarm/tally_readers.h"

#include <inttypes.h>

static void plan_read(struct tally_reader *reader)
{
    struct world *world = reader->conn.world;
    if (!reader->readers->stopped)
        timer_set(&world->timers, &reader->next_read,
                  world_now(world) + random_below(&world->random, reader->longest_pause));
}

/* Mostly of the range whose primary the home was. */
static void send_read(struct timer *timer)
{
    struct tally_reader *reader = CONTAINER_OF(timer, struct tally_reader, next_read);
    struct client_conn *conn = &reader->conn;
    struct world *world = conn->world;
    if (!conn->socket)
        client_conn_connect(conn, reader->home);
    reader->range = random_percent(&world->random, 75)
                        ? reader->home
                        : (range_id)random_below(&world->random, world->settings.node_count);
    reader->least = reader->readers->load->tallies[reader->range].committed;
    reader->was_dropped = !node_set_has(world_newest_view(world).members, reader->home);

    char key[16];
    snprintf(key, sizeof key, "n%d:count", reader->range + 1);
    client_conn_add(conn, (struct slice[]){SLICE("GET"), slice_of(key)}, 2);
    client_conn_send(conn);
}

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct tally_reader *reader = CONTAINER_OF(conn, struct tally_reader, conn);
    int64_t count = 0;
    bool has_count = reply->kind == RESP_REPLY_NIL || resp_reply_parse_integer(reply->text, &count);
    conn->world->counters.events[EVENT_READ_AT_DEPOSED] += reader->was_dropped;
    if (!has_count && !resp_reply_is_error(reply, "NODEDOWN"))
        world_fail(conn->world, "%s did not expect this reply: %s", conn->name.text,
                   slice_quote(reply->text).text);
    if (has_count && (uint64_t)count < reader->least && !reader->readers->load->is_audited)
        world_fail(conn->world,
                   "stale read: n%d says that n%d:count is %" PRId64 ", but %" PRIu64
                   " commits were acknowledged before it was asked",
                   reader->home + 1, reader->range + 1, count, reader->least);
    plan_read(reader);
}

static void on_disconnect(struct client_conn *conn)
{
    plan_read(CONTAINER_OF(conn, struct tally_reader, conn));
}

void tally_readers_start(struct tally_readers *readers, const struct tally_load *load,
                         node_set nodes)
{
    /* In quarters of a failure timeout. A reader that asks often meets a short time in which its
     * node is wrong. One that asks seldom may first ask a paused node after it was deposed. */
    static const unsigned pauses[TALLY_READERS] = {2, 12, 24};
    struct world *world = load->world;
    *readers = (struct tally_readers){.load = load};
    if (!nodes || !world_has_copies(world) || settings_has_timestamp_keyspace(&world->settings))
        return;
    while (readers->count < TALLY_READERS) {
        struct tally_reader *reader = &readers->items[readers->count];
        *reader = (struct tally_reader){
            .conn = {.world = world, .answered = on_reply, .disconnected = on_disconnect},
            .readers = readers,
            .home = (node_id)random_member(&world->random, nodes),
            .longest_pause = world->settings.failure_timeout * pauses[readers->count] / 4,
            .next_read.fire = send_read,
        };
        snprintf(reader->conn.name.text, sizeof reader->conn.name.text, "r%u", ++readers->count);
        client_conn_connect(&reader->conn, reader->home);
        plan_read(reader);
    }
}

void tally_readers_stop(struct tally_readers *readers)
{
    readers->stopped = true;
    for (unsigned i = 0; i < readers->count; i++)
        timer_cancel(&readers->load->world->timers, &readers->items[i].next_read);
}

void tally_readers_free(struct tally_readers *readers)
{
    for (unsigned i = 0; i < readers->count; i++)
        client_conn_close(&readers->items[i].conn);
}
