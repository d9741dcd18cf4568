/* Whatever a server answers, the load generator's readers stay inside it, and a reply's verdict
 * does not depend on how it is cut into reads. */
#include <assert.h>

#include "bench/load/protobuf.h"
#include "bench/load/scanner.h"
#include "tests/fuzz/fuzz.h"

static void scan(struct slice input)
{
    static const char pattern[] = "-~\r\n:#\r\n";
    if (input.size && scanner_match(pattern, input) != SCANNER_NONE)
        assert(scanner_match(pattern, (struct slice){input.data, input.size - 1}) ==
               SCANNER_SO_FAR);
}

static void decode(struct slice input)
{
    struct slice rest = input;
    for (struct slice field; protobuf_next_bytes(&rest, 1, &field);)
        assert(field.data > input.data && field.data + field.size <= input.data + input.size);

    uint64_t number = protobuf_number(input, 2);
    struct buffer message = {0};
    protobuf_put_bytes(&message, 1, input);
    protobuf_put_number(&message, 2, number);
    protobuf_wrap(&message, 0, 3);
    struct slice inner = protobuf_bytes(buffer_slice(&message), 3);
    assert(slice_equal(protobuf_bytes(inner, 1), input) && protobuf_number(inner, 2) == number);
    buffer_free(&message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    scan(input);
    decode(input);
    return 0;
}
