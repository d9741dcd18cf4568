#include "sim/swarm/restore_client.h"

#include "common/protocol/access.h"
#include "common/util/memory.h"
#include "sim/check/sink_backlog.h"
#include "sim/swarm/fault_injector.h"
#include "sim/world/machine.h"

/* In failure timeouts. */
enum {
    STORM = 2,
    PATIENCE = 40,
};

#define REFUSED_POSTS 10 /* in a hundred */

/* One that asks a question at a time, and lets the world run until the answer. */
struct asker {
    struct client_conn caller;
    const struct resp_reply *answer;
};

struct restore_client {
    struct world *world;
    struct backup_client *backup_client;
    struct slice backup;
    struct backup_values values;
    struct sink_backlog backlog;
    struct fake_webhook receiver; /* the run's own, which has every post before an IMPORT END */
    struct asker admin;
    struct asker bystander;

    struct fault_injector injector;
    struct timer storm_end;
    micros deadline;
    bool may_have_ended; /* an IMPORT END has been sent */
};

static void on_answer(struct client_conn *caller, const struct resp_reply *answer)
{
    CONTAINER_OF(caller, struct asker, caller)->answer = answer;
}

static void on_disconnected(struct client_conn *caller)
{
    static const struct resp_reply lost = {RESP_REPLY_ERROR, .text = {"NODEDOWN", 8}};
    on_answer(caller, &lost);
}

static bool has_answer(void *asker)
{
    return ((struct asker *)asker)->answer;
}

static void connect_anew(struct asker *asker)
{
    struct world *world = asker->caller.world;
    client_conn_close(&asker->caller);
    client_conn_connect(&asker->caller,
                        (node_id)random_member(&world->random, world_all_nodes(world)));
}

static const struct resp_reply *ask(struct restore_client *restore_client, struct asker *asker,
                                    const struct slice *words, size_t count)
{
    asker->answer = NULL;
    if (asker->caller.socket) {
        client_conn_add(&asker->caller, words, count);
        client_conn_send(&asker->caller);
        if (world_run(restore_client->world, restore_client->deadline, has_answer, asker))
            return asker->answer;
        world_fail(restore_client->world, "every transaction ends: n%d owes %s an answer",
                   asker->caller.node + 1, asker->caller.name.text);
    }
    on_disconnected(&asker->caller);
    return asker->answer;
}

static const struct resp_reply *import(struct restore_client *restore_client, const char *step,
                                       struct slice more)
{
    const struct slice words[] = {SLICE("IMPORT"), slice_of(step), more};
    return ask(restore_client, &restore_client->admin, words, more.size ? 3 : 2);
}

static void look(struct restore_client *restore_client)
{
    const struct client_history *history = restore_client->backup_client->history;
    key_set all = client_history_all_keys(history);
    struct slice words[1 + MOST_KEYS] = {SLICE("MGET")};
    size_t count = 1;
    KEY_SET_EACH(key, all)
        words[count++] = history->key_names[key];
    connect_anew(&restore_client->bystander);
    const struct resp_reply *answer = ask(restore_client, &restore_client->bystander, words, count);
    if (answer->kind != RESP_REPLY_ARRAY)
        return;

    key_set present = 0;
    bool same = true;
    const struct resp_reply *item = answer->items;
    KEY_SET_EACH(key, all) {
        present |= (key_set)(item->kind != RESP_REPLY_NIL) << key;
        same &= slice_equal(item++->text, restore_client->values.of[key]);
    }
    if (present &&
        (!same || present != restore_client->values.present || !restore_client->may_have_ended))
        world_fail(restore_client->world,
                   "whole restore: a client read a cluster that was half restored");
}

static void take_post(void *context, const struct post *post)
{
    struct restore_client *restore_client = context;
    struct error error;
    if (!restore_client->may_have_ended) {
        restore_client->receiver.take(restore_client->receiver.context, post);
        return;
    }
    restore_client->world->counters.events[EVENT_POSTED_AFTER_RESTORE]++;
    if (!sink_backlog_add_post(&restore_client->backlog, post, &error))
        world_fail(restore_client->world, "%s", error.text);
}

/* True once the backup is known to be in. */
static bool try_restore(struct restore_client *restore_client)
{
    struct random *random = &restore_client->world->random;
    _Static_assert(ITEM_VERSION == 1, "the command names it");
    connect_anew(&restore_client->admin);
    const struct resp_reply *answer = import(restore_client, "BEGIN", SLICE("1"));
    if (resp_reply_is_error(answer, "ERR") && restore_client->may_have_ended)
        return true;

    struct slice rest = restore_client->backup;
    while (rest.size && answer->kind != RESP_REPLY_ERROR) {
        size_t size = random_between(random, 1, restore_client->backup.size / 2);
        struct slice piece = {rest.data, size < rest.size ? size : rest.size};
        rest = slice_skip(rest, piece.size);
        answer = import(restore_client, "ADD", piece);
        if (random_percent(random, 30))
            look(restore_client);
        if (random_percent(random, 3))
            return false;
    }
    if (answer->kind != RESP_REPLY_ERROR) {
        restore_client->may_have_ended = true;
        answer = import(restore_client, "END", SLICE(""));
    }
    /* What an earlier try sent may still be on its way, and take the cluster over. A sink may not
     * yet have heard that its last entry arrived. */
    if (resp_reply_is_error(answer, "ERR") && !slice_contains(answer->text, SLICE("over")) &&
        !slice_contains(answer->text, SLICE("deliver")))
        world_fail(restore_client->world, "whole restore: it was told %.*s", (int)answer->text.size,
                   answer->text.data);
    return resp_reply_is_ok(answer);
}

static void end_storm(struct timer *timer)
{
    struct restore_client *restore_client = CONTAINER_OF(timer, struct restore_client, storm_end);
    struct world *world = restore_client->world;
    fault_injector_stop(&restore_client->injector);
    node_set stopped = world_all_nodes(world) & ~world_running_nodes(world);
    NODE_SET_EACH(node, stopped)
        machine_start(&world->machines[node]);
}

/* False once it is too late to do `aim`. */
static bool wait_a_little(struct restore_client *restore_client, const char *aim)
{
    struct world *world = restore_client->world;
    world_run(world, world_now(world) + world->settings.failure_timeout / 8, NULL, NULL);
    if (world_now(world) > restore_client->deadline)
        world_fail(world, "progress: the cluster cannot %s, although no fault is left", aim);
    return !world->failed;
}

static void flush_all(struct restore_client *restore_client)
{
    const struct slice words[] = {SLICE("FLUSHALL")};
    do
        connect_anew(&restore_client->admin);
    while (!resp_reply_is_ok(ask(restore_client, &restore_client->admin, words, 1)) &&
           wait_a_little(restore_client, "be emptied"));
}

static void restore_in_a_storm(struct restore_client *restore_client)
{
    struct world *world = restore_client->world;
    micros storm = STORM * world->settings.failure_timeout;

    /* Without an arbiter, a run may have only one pause. */
    if (world->settings.arbiter != ARBITER_PEERS) {
        fault_injector_start(&restore_client->injector, world, storm / 8);
        timer_set(&world->timers, &restore_client->storm_end, world_now(world) + storm);
    }
    while (!try_restore(restore_client) && wait_a_little(restore_client, "be restored")) {
        world->counters.events[EVENT_RESTORE_CUT_OFF]++;
        look(restore_client);
    }
    client_conn_close(&restore_client->admin.caller);
    client_conn_close(&restore_client->bystander.caller);
    if (restore_client->storm_end.slot) {
        timer_cancel(&world->timers, &restore_client->storm_end);
        end_storm(&restore_client->storm_end);
    }
}

/* What is left of a backup without its heading, and once its sinks have caught up. */
static struct buffer lasting_part(struct slice backup)
{
    struct buffer part = {0};
    struct backup_reader contents = {0};
    backup_reader_add(&contents, backup);
    struct error flaw;
    for (struct item item; backup_reader_next(&contents, &item, &flaw) == BACKUP_READER_ITEM;) {
        bool lasts = item.kind != ITEM_HEADING && item.kind != ITEM_SINK;
        if (item.kind == ITEM_STREAM) {
            lasts = item.stream.exists;
            item.stream.retained = 0;
        } else if (item.kind == ITEM_ENTRY) {
            lasts = contents.entries > contents.stream.retained;
        }
        if (lasts)
            item_encode(&item, &part);
    }
    backup_reader_free(&contents);
    return part;
}

static bool have_same_data(struct slice a, struct slice b)
{
    struct buffer first = lasting_part(a);
    struct buffer second = lasting_part(b);
    bool same = slice_equal(buffer_slice(&first), buffer_slice(&second));
    buffer_free(&first);
    buffer_free(&second);
    return same;
}

static void compare(struct restore_client *restore_client)
{
    struct backup_client *backup_client = restore_client->backup_client;
    size_t count = backup_client->count;
    backup_client_start(backup_client);
    while (backup_client->count == count && wait_a_little(restore_client, "be backed up"))
        continue;
    backup_client_hang_up(backup_client);
    if (restore_client->world->failed)
        return;
    if (!have_same_data(backup_client->cuts[count].bytes, restore_client->backup))
        world_fail(restore_client->world, "whole restore: a backup of the result differs");
    restore_client->world->counters.events[EVENT_RESTORED]++;
}

void restore_client_run(struct backup_client *backup_client, const struct outbox *outbox)
{
    struct world *world = backup_client->caller.world;
    const struct taken_backup *cut =
        &backup_client->cuts[random_below(&world->random, backup_client->count)];
    struct restore_client restore_client = {
        .world = world,
        .backup_client = backup_client,
        .backup = cut->bytes,
        .receiver = world->receiver,
        .admin.caller = {world, {"op"}, on_answer, .disconnected = on_disconnected},
        .bystander.caller = {world, {"by"}, on_answer, .disconnected = on_disconnected},
        .storm_end.fire = end_storm,
        .deadline = world_now(world) + PATIENCE * world->settings.failure_timeout,
    };
    struct error flaw;
    bool checked = backup_consistency_read(backup_client->history, restore_client.backup,
                                           &restore_client.values, &flaw) &&
                   sink_backlog_read(&restore_client.backlog, outbox, &world->settings, cut, &flaw);
    assert(checked);
    flush_all(&restore_client);
    world->receiver =
        (struct fake_webhook){take_post, &restore_client, .failure_percent = REFUSED_POSTS};
    restore_in_a_storm(&restore_client);
    while (!sink_backlog_is_posted(&restore_client.backlog) &&
           wait_a_little(&restore_client, "post what it owes"))
        continue;
    compare(&restore_client);
    world->receiver = restore_client.receiver;
}
