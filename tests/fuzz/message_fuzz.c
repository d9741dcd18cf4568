/* Any bytes are either refused, or decode to something that survives being encoded again. */
#include <assert.h>

#include "common/protocol/record.h"
#include "tests/fuzz/fuzz.h"

static void check_message(const struct message *message)
{
    struct buffer first = {0};
    struct buffer second = {0};
    struct codec_reader reader = {0};
    struct message copy;

    message_encode(message, &first);
    struct slice input = buffer_slice(&first);
    bool decoded = message_decode(&copy, &input, &reader);
    assert(decoded && input.size == 0);
    message_encode(&copy, &second);
    assert(slice_equal(buffer_slice(&first), buffer_slice(&second)));

    codec_reader_free(&reader);
    buffer_free(&first);
    buffer_free(&second);
}

static void check_record(const struct record *record)
{
    struct buffer first = {0};
    struct buffer second = {0};
    struct codec_reader reader = {0};
    struct record copy = {0};
    struct error error;

    record_encode(record, &first);
    struct slice input = buffer_slice(&first);
    bool decoded = record_decode(&copy, &input, &reader, &error);
    assert(decoded && input.size == 0);
    record_encode(&copy, &second);
    assert(slice_equal(buffer_slice(&first), buffer_slice(&second)));

    codec_reader_free(&reader);
    buffer_free(&first);
    buffer_free(&second);
}

static void check_view(const struct view *view)
{
    struct buffer bytes = {0};
    struct error error;
    struct view copy;

    view_encode(view, &bytes);
    bool decoded = view_decode(&copy, buffer_slice(&bytes), &error);
    assert(decoded && copy.epoch == view->epoch && copy.members == view->members);
    assert(copy.coordinator < MAX_NODES);
    buffer_free(&bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};

    struct view view;
    struct error error;
    if (view_decode(&view, input, &error))
        check_view(&view);

    struct codec_reader reader = {0};
    struct record record = {0};
    struct slice rest = input;
    if (record_decode(&record, &rest, &reader, &error))
        check_record(&record);

    struct message message;
    while (message_decode(&message, &input, &reader))
        check_message(&message);
    codec_reader_free(&reader);
    return 0;
}
