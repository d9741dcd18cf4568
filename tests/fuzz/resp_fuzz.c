/* Any bytes are understood alike whether they come at once or in pieces. */
#include <assert.h>

#include "node/command/step.h"
#include "node/resp/request.h"
#include "tests/fuzz/fuzz.h"

static bool is_first(struct slice name, size_t index)
{
    return name.size && index == 1;
}

/* Returns the requests and the errors, in order. The caller frees them. */
static struct buffer listen_to(struct slice bytes, size_t piece, bool authenticated)
{
    const struct request_rules rules = {authenticated, is_first};
    struct resp_request request = {0};
    struct reply heard = {0};
    struct buffer pending = {0};
    enum request_status status = REQUEST_PARTIAL;
    while (bytes.size && status != REQUEST_BROKEN) {
        size_t size = bytes.size < piece ? bytes.size : piece;
        buffer_append(&pending, bytes.data, size);
        bytes = slice_skip(bytes, size);

        struct slice input = buffer_slice(&pending);
        do {
            status = request_parse(&request, &input, rules, &heard);
            if (status == REQUEST_READY)
                step_write(&heard.bytes, STEP_COMMAND, request.arguments);
        } while (status == REQUEST_READY || status == REQUEST_REFUSED);
        buffer_consume(&pending, pending.size - input.size);
    }
    request_free(&request);
    buffer_free(&pending);
    return heard.bytes;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct slice bytes = {(const char *)data, size};
    bool authenticated = size % 4;
    struct buffer whole = listen_to(bytes, size, authenticated);
    struct buffer pieces = listen_to(bytes, 1 + size % 3, authenticated);
    assert(slice_equal(buffer_slice(&whole), buffer_slice(&pieces)));
    buffer_free(&whole);
    buffer_free(&pieces);

    struct reply translated = {0};
    reply_translate(&translated, bytes);
    buffer_free(&translated.bytes);
    return 0;
}
