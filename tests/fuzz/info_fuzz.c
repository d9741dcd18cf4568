/* Whatever a server answers to INFO, what the command line takes from it is printable. */
#include <assert.h>

#include "cli/info.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *info = info_parse((struct slice){(const char *)data, size});
    for (const char *state = info_text(info, "state"); *state; state++)
        assert(*state >= ' ' && *state <= '~');
    assert(info_number(info, "epoch") <= INT64_MAX);
    info_nodes(info, "members");

    struct ranges ranges = info_ranges(info, 2);
    for (range_id range = 0; range < 2; range++)
        assert(ranges_primary(&ranges, range) < 2);

    struct address addresses[MAX_NODES];
    unsigned count = info_addresses(info, addresses);
    for (unsigned i = 0; i < count; i++)
        assert(addresses[i].port != 0 && addresses[i].host[0]);
    json_decref(info);
    return 0;
}
