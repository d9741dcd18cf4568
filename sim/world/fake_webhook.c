#include "sim/world/fake_webhook.h"

#include "node/monitor/monitor.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

static void report(struct wakeup *wakeup)
{
    struct pending_post *pending = CONTAINER_OF(wakeup, struct pending_post, done);
    struct machine *machine = machine_of(wakeup->process);
    trace_event(&machine->process.world->trace, machine->process.name.text, "sink %zu: %s",
                pending->sink, pending->failure ? pending->failure : "accepted");
    node_posted(machine->node, pending->sink, pending->failure);
}

void fake_webhook_post(void *context, const struct post *post)
{
    struct machine *machine = context;
    struct world *world = machine->process.world;
    struct pending_post *pending = &machine->pending_posts[post->sink];
    assert(!pending->done.link.list);
    if (machine->process.dying)
        return;
    trace_event(&world->trace, machine->process.name.text, "post %s to sink %zu",
                stream_id_name(post->entry.id).text, post->sink);

    bool fails = world_by_chance(world, world->webhook.failure_percent);
    bool arrives = !fails || world_by_chance(world, 50);
    struct poster poster = {machine->process.machine,
                            member_view(node_monitor(machine->node)->member)->epoch};
    if (arrives)
        world->webhook.take(world->webhook.context, post, poster);
    pending->sink = post->sink;
    pending->failure = !fails ? NULL : arrives ? "no answer" : "refused";
    process_post(&machine->process, &pending->done,
                 world_now(world) + world_draw(world, 4 * world->timings.latency), report);
}
