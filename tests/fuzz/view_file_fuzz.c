#include <assert.h>
#include <endian.h>
#include <xxhash.h>

#include "common/arbiter/view_file.h"
#include "tests/fuzz/fuzz.h"

/* Whatever decodes must encode to the same bytes. */
static void check(struct slice bytes)
{
    struct view_file file;
    struct error error;
    if (!view_file_decode(&file, bytes, &error))
        return;
    struct buffer again = {0};
    view_file_encode(&file, &again);
    assert(file.epoch > file.replaces && slice_equal(buffer_slice(&again), bytes));
    buffer_free(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    check((struct slice){(const char *)data, size});

    /* And with the magic and the checksum that a fuzzer would not guess. */
    struct buffer sound = {0};
    buffer_append_slice(&sound, SLICE("trotharb"));
    buffer_append(&sound, data, size);
    uint64_t checksum = htole64(XXH3_64bits(sound.data, sound.size));
    buffer_append(&sound, &checksum, sizeof checksum);
    check(buffer_slice(&sound));
    buffer_free(&sound);
    return 0;
}
