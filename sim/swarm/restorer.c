#include "sim/swarm/restorer.h"

#include "common/protocol/access.h"
#include "common/util/memory.h"
#include "sim/check/arrears.h"
#include "sim/swarm/nemesis.h"
#include "sim/world/machine.h"

/* In failure timeouts. */
enum {
    STORM = 2,
    PATIENCE = 40,
};

#define REFUSED_POSTS 10 /* in a hundred */

/* One that asks a question at a time, and lets the world run until the answer. */
struct asker {
    struct caller caller;
    const struct answer *answer;
};

struct restorer {
    struct world *world;
    struct archivist *archivist;
    struct slice backup;
    struct cut_values values;
    struct arrears arrears;
    struct receiver receiver; /* the run's own, which has every post before an IMPORT END */
    struct asker admin;
    struct asker bystander;

    struct nemesis nemesis;
    struct timer storm_end;
    micros deadline;
    bool may_have_ended; /* an IMPORT END has been sent */
};

static void on_answer(struct caller *caller, const struct answer *answer)
{
    CONTAINER_OF(caller, struct asker, caller)->answer = answer;
}

static void on_disconnected(struct caller *caller)
{
    static const struct answer lost = {ANSWER_ERROR, .text = {"NODEDOWN", 8}};
    on_answer(caller, &lost);
}

static bool has_answer(void *asker)
{
    return ((struct asker *)asker)->answer;
}

static void connect_anew(struct asker *asker)
{
    struct world *world = asker->caller.world;
    caller_close(&asker->caller);
    caller_connect(&asker->caller, (node_id)random_member(&world->random, world_all_nodes(world)));
}

static const struct answer *ask(struct restorer *restorer, struct asker *asker,
                                const struct slice *words, size_t count)
{
    asker->answer = NULL;
    if (asker->caller.socket) {
        caller_add(&asker->caller, words, count);
        caller_send(&asker->caller);
        if (world_run(restorer->world, restorer->deadline, has_answer, asker))
            return asker->answer;
        world_fail(restorer->world, "every transaction ends: n%d owes %s an answer",
                   asker->caller.node + 1, asker->caller.name.text);
    }
    on_disconnected(&asker->caller);
    return asker->answer;
}

static const struct answer *import(struct restorer *restorer, const char *step, struct slice more)
{
    const struct slice words[] = {SLICE("IMPORT"), slice_of(step), more};
    return ask(restorer, &restorer->admin, words, more.size ? 3 : 2);
}

static void look(struct restorer *restorer)
{
    const struct transcript *transcript = restorer->archivist->transcript;
    key_set all = transcript_all_keys(transcript);
    struct slice words[1 + MOST_KEYS] = {SLICE("MGET")};
    size_t count = 1;
    KEY_SET_EACH(key, all)
        words[count++] = transcript->key_names[key];
    connect_anew(&restorer->bystander);
    const struct answer *answer = ask(restorer, &restorer->bystander, words, count);
    if (answer->kind != ANSWER_ARRAY)
        return;

    key_set present = 0;
    bool same = true;
    const struct answer *item = answer->items;
    KEY_SET_EACH(key, all) {
        present |= (key_set)(item->kind != ANSWER_NIL) << key;
        same &= slice_equal(item++->text, restorer->values.of[key]);
    }
    if (present && (!same || present != restorer->values.present || !restorer->may_have_ended))
        world_fail(restorer->world,
                   "whole restore: a client read a cluster that was half restored");
}

static void take_post(void *context, const struct post *post)
{
    struct restorer *restorer = context;
    struct error error;
    if (!restorer->may_have_ended) {
        restorer->receiver.take(restorer->receiver.context, post);
        return;
    }
    restorer->world->tally.events[EVENT_POSTED_AFTER_RESTORE]++;
    if (!arrears_add_post(&restorer->arrears, post, &error))
        world_fail(restorer->world, "%s", error.text);
}

/* True once the backup is known to be in. */
static bool try_restore(struct restorer *restorer)
{
    struct random *random = &restorer->world->random;
    _Static_assert(ITEM_VERSION == 1, "the command names it");
    connect_anew(&restorer->admin);
    const struct answer *answer = import(restorer, "BEGIN", SLICE("1"));
    if (answer_is_error(answer, "ERR") && restorer->may_have_ended)
        return true;

    struct slice rest = restorer->backup;
    while (rest.size && answer->kind != ANSWER_ERROR) {
        size_t size = random_between(random, 1, restorer->backup.size / 2);
        struct slice piece = {rest.data, size < rest.size ? size : rest.size};
        rest = slice_skip(rest, piece.size);
        answer = import(restorer, "ADD", piece);
        if (random_percent(random, 30))
            look(restorer);
        if (random_percent(random, 3))
            return false;
    }
    if (answer->kind != ANSWER_ERROR) {
        restorer->may_have_ended = true;
        answer = import(restorer, "END", SLICE(""));
    }
    /* What an earlier try sent may still be on its way, and take the cluster over. A sink may not
     * yet have heard that its last entry arrived. */
    if (answer_is_error(answer, "ERR") && !slice_contains(answer->text, SLICE("over")) &&
        !slice_contains(answer->text, SLICE("deliver")))
        world_fail(restorer->world, "whole restore: it was told %.*s", (int)answer->text.size,
                   answer->text.data);
    return answer_is_ok(answer);
}

static void end_storm(struct timer *timer)
{
    struct restorer *restorer = CONTAINER_OF(timer, struct restorer, storm_end);
    struct world *world = restorer->world;
    nemesis_stop(&restorer->nemesis);
    node_set stopped = world_all_nodes(world) & ~world_running_nodes(world);
    NODE_SET_EACH(node, stopped)
        machine_start(&world->machines[node]);
}

/* False once it is too late to do `aim`. */
static bool wait_a_little(struct restorer *restorer, const char *aim)
{
    struct world *world = restorer->world;
    world_run(world, world_now(world) + world->settings.failure_timeout / 8, NULL, NULL);
    if (world_now(world) > restorer->deadline)
        world_fail(world, "progress: the cluster cannot %s, although no fault is left", aim);
    return !world->failed;
}

static void flush_all(struct restorer *restorer)
{
    const struct slice words[] = {SLICE("FLUSHALL")};
    do
        connect_anew(&restorer->admin);
    while (!answer_is_ok(ask(restorer, &restorer->admin, words, 1)) &&
           wait_a_little(restorer, "be emptied"));
}

static void restore_in_a_storm(struct restorer *restorer)
{
    struct world *world = restorer->world;
    micros storm = STORM * world->settings.failure_timeout;

    /* Without an arbiter, a run may have only one pause. */
    if (world->settings.arbiter != ARBITER_PEERS) {
        nemesis_start(&restorer->nemesis, world, storm / 8);
        timer_set(&world->timers, &restorer->storm_end, world_now(world) + storm);
    }
    while (!try_restore(restorer) && wait_a_little(restorer, "be restored")) {
        world->tally.events[EVENT_RESTORE_CUT_OFF]++;
        look(restorer);
    }
    caller_close(&restorer->admin.caller);
    caller_close(&restorer->bystander.caller);
    if (restorer->storm_end.slot) {
        timer_cancel(&world->timers, &restorer->storm_end);
        end_storm(&restorer->storm_end);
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

static void compare(struct restorer *restorer)
{
    struct archivist *archivist = restorer->archivist;
    size_t count = archivist->count;
    archivist_start(archivist);
    while (archivist->count == count && wait_a_little(restorer, "be backed up"))
        continue;
    archivist_hang_up(archivist);
    if (restorer->world->failed)
        return;
    if (!have_same_data(archivist->cuts[count].bytes, restorer->backup))
        world_fail(restorer->world, "whole restore: a backup of the result differs");
    restorer->world->tally.events[EVENT_RESTORED]++;
}

void restorer_run(struct archivist *archivist, const struct deliveries *deliveries)
{
    struct world *world = archivist->caller.world;
    const struct cut *cut = &archivist->cuts[random_below(&world->random, archivist->count)];
    struct restorer restorer = {
        .world = world,
        .archivist = archivist,
        .backup = cut->bytes,
        .receiver = world->receiver,
        .admin.caller = {world, {"op"}, on_answer, .disconnected = on_disconnected},
        .bystander.caller = {world, {"by"}, on_answer, .disconnected = on_disconnected},
        .storm_end.fire = end_storm,
        .deadline = world_now(world) + PATIENCE * world->settings.failure_timeout,
    };
    struct error flaw;
    bool checked = cuts_read(archivist->transcript, restorer.backup, &restorer.values, &flaw) &&
                   arrears_read(&restorer.arrears, deliveries, &world->settings, cut, &flaw);
    assert(checked);
    flush_all(&restorer);
    world->receiver = (struct receiver){take_post, &restorer, .failure_percent = REFUSED_POSTS};
    restore_in_a_storm(&restorer);
    while (!arrears_are_paid(&restorer.arrears) && wait_a_little(&restorer, "post what it owes"))
        continue;
    compare(&restorer);
    world->receiver = restorer.receiver;
}
