/* Any bytes are either refused in one line that names the file, or give a usable configuration. */
#include <assert.h>

#include "common/config/config.h"
#include "common/config/placement.h"
#include "tests/fuzz/fuzz.h"

static void check(const struct config *config)
{
    const struct settings *settings = &config->settings;
    assert(settings->node_count >= 1 && settings->node_count <= MAX_NODES);
    for (size_t i = 0; i < settings->node_count; i++) {
        struct address again;
        struct error error;
        struct address_name name = address_name(&config->nodes[i].peer);
        bool parsed = address_parse(&again, slice_of(name.text), &error);
        assert(parsed && address_equal(&again, &config->nodes[i].peer));
    }
    for (size_t i = 0; i < settings->keyspace_count; i++)
        assert(placement_locate(settings, settings->keyspaces[i].prefix) < settings->node_count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct config config;
    struct error error;
    if (config_parse(&config, "dir/file", (struct slice){(const char *)data, size}, &error)) {
        check(&config);
        config_free(&config);
    } else {
        assert(slice_starts_with(slice_of(error.text), SLICE("dir/file:")));
        assert(!strchr(error.text, '\n'));
    }
    return 0;
}
