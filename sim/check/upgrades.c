#include "sim/check/upgrades.h"

#include "common/protocol/record.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

static bool is_new_format(struct slice bytes)
{
    struct codec_reader reader = {0};
    struct record record = {0};
    struct error error;
    bool decoded = record_decode(&record, &bytes, &reader, &error);
    assert(decoded);
    codec_reader_free(&reader);
    return record.type == RECORD_KILL || record.type == RECORD_OK;
}

void upgrades_check_record(struct machine *machine, struct slice bytes)
{
    struct world *world = machine->process.world;
    NODE_SET_EACH(node, world_all_nodes(world)) {
        if (world->machines[node].has_older_release && is_new_format(bytes))
            world_fail(world, "upgrade: %s logs a record that the release on n%d does not know",
                       machine->process.name.text, node + 1);
    }
}
