#include <assert.h>

#include "common/store/identity_file.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    struct settings settings = {.node_count = 3};
    struct error error;
    if (!identity_file_check(input, "n1", &settings, 0, &error)) {
        for (const char *byte = error.text; *byte; byte++)
            assert(*byte >= ' ' && *byte <= '~');
    }

    /* As a pinned prefix, any bytes give an identity that fits those settings alone. */
    struct keyspace pin = {.prefix = input, .pinned = true};
    struct settings pinned = {.node_count = 3, .keyspaces = &pin, .keyspace_count = 1};
    struct buffer text = {0};
    identity_file_write(&pinned, 0, &text);
    bool fits_own = identity_file_check(buffer_slice(&text), "n1", &pinned, 0, &error);
    bool fits_other = identity_file_check(buffer_slice(&text), "n1", &settings, 0, &error);
    assert(fits_own && !fits_other);
    buffer_free(&text);
    return 0;
}
