/* The input is a list of changes to the file of a real store: a page, an offset in it, and a byte.
 * Whatever they are, each read must give the right answer or none. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/store/lmdb_image.h"
#include "common/util/memory.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/store_sample.h"

#define PAGE_BYTES 4096

static void create_sample(struct buffer *sample)
{
    char folder[] = "/tmp/troth-fuzz-XXXXXX";
    store_sample_create(mkdtemp(folder), sample);
    static const char *const names[] = {LMDB_STORE_FILE, LMDB_LENGTH_FILE, "lock.mdb", ""};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char path[64];
        snprintf(path, sizeof path, "%s/%s", folder, names[i]);
        remove(path);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct buffer sample;
    if (!sample.size)
        create_sample(&sample);
    char *bytes = memcpy(memory_alloc(sample.size), sample.data, sample.size);
    for (; size >= 4; data += 4, size -= 4) {
        size_t offset = (data[1] | (size_t)data[2] << 8) % PAGE_BYTES;
        bytes[((size_t)data[0] * PAGE_BYTES + offset) % sample.size] = (char)data[3];
    }
    enum store_sample_result result =
        store_sample_judge((struct slice){bytes, sample.size}, STORE_SAMPLE_ROUND);
    assert(result != SAMPLE_WRONG);
    free(bytes);
    return 0;
}
