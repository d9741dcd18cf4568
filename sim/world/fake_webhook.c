#include "sim/world/fake_webhook.h"

#include "sim/world/machine.h"
#include "sim/world/world.h"

static void report(struct wakeup *wakeup)
{
    struct posting *posting = CONTAINER_OF(wakeup, struct posting, done);
    struct machine *machine = machine_of(wakeup->process);
    trace_event(&machine->process.world->trace, machine->process.name.text, "sink %zu: %s",
                posting->sink, posting->failure ? posting->failure : "accepted");
    node_posted(machine->node, posting->sink, posting->failure);
}

void fake_webhook_post(void *context, const struct post *post)
{
    struct machine *machine = context;
    struct world *world = machine->process.world;
    struct posting *posting = &machine->postings[post->sink];
    assert(!posting->done.link.list);
    if (machine->process.dying)
        return;
    trace_event(&world->trace, machine->process.name.text, "post %s to sink %zu",
                stream_id_name(post->entry.id).text, post->sink);

    bool fails = world_by_chance(world, world->receiver.failure_percent);
    bool arrives = !fails || world_by_chance(world, 50);
    if (arrives)
        world->receiver.take(world->receiver.context, post);
    posting->sink = post->sink;
    posting->failure = !fails ? NULL : arrives ? "no answer" : "refused";
    process_post(&machine->process, &posting->done,
                 world_now(world) + world_draw(world, 4 * world->pace.latency), report);
}
