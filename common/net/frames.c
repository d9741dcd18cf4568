#include "common/net/frames.h"

#include <endian.h>

#define STREAM_HEADER_BYTES crypto_secretstream_xchacha20poly1305_HEADERBYTES
#define SIZE_BYTES sizeof(uint32_t)
#define OVERHEAD_BYTES (SIZE_BYTES + crypto_secretstream_xchacha20poly1305_ABYTES)
#define TAG_GOES_ON crypto_secretstream_xchacha20poly1305_TAG_MESSAGE
#define TAG_ENDS_BATCH crypto_secretstream_xchacha20poly1305_TAG_PUSH

void frames_start(struct frames *frames, const struct frames_keys *keys, struct buffer *out)
{
    unsigned char header[STREAM_HEADER_BYTES];
    crypto_secretstream_xchacha20poly1305_init_push(&frames->sending, header, keys->sending);
    buffer_append(out, header, sizeof header);
    memcpy(frames->receiving_key, keys->receiving, sizeof frames->receiving_key);
    frames->awaits_header = true;
}

void frames_seal(struct frames *frames, struct slice *batch, struct buffer *out)
{
    size_t size = batch->size < FRAMES_FRAME_BYTES ? batch->size : FRAMES_FRAME_BYTES;
    uint32_t sent_size = htobe32((uint32_t)size);
    unsigned char *frame = (unsigned char *)buffer_reserve(out, OVERHEAD_BYTES + size);
    memcpy(frame, &sent_size, SIZE_BYTES);
    crypto_secretstream_xchacha20poly1305_push(&frames->sending, frame + SIZE_BYTES, NULL,
                                               (const unsigned char *)batch->data, size, NULL, 0,
                                               size < batch->size ? TAG_GOES_ON : TAG_ENDS_BATCH);
    out->size += OVERHEAD_BYTES + size;
    *batch = slice_skip(*batch, size);
}

/* Points `frame` at the first `size` bytes of the current frame, if they have all come. They are
 * copied only if they come in pieces. */
static bool gather(struct frames *frames, struct slice *input, size_t size, const char **frame)
{
    struct buffer *start = &frames->frame;
    if (start->size == 0 && input->size >= size) {
        *frame = input->data;
        return true;
    }
    size_t missing = size > start->size ? size - start->size : 0;
    size_t taken = missing < input->size ? missing : input->size;
    buffer_append(start, input->data, taken);
    *input = slice_skip(*input, taken);
    *frame = start->data;
    return taken == missing;
}

/* Drops the `size` bytes that `gather` gave. */
static void consume(struct frames *frames, struct slice *input, size_t size)
{
    if (frames->frame.size == 0)
        *input = slice_skip(*input, size);
    frames->frame.size = 0;
}

static bool take_stream_header(struct frames *frames, struct slice *input)
{
    const char *header = NULL;
    if (!gather(frames, input, STREAM_HEADER_BYTES, &header))
        return false;
    /* Any header is taken. With a wrong one, the first frame fails. */
    crypto_secretstream_xchacha20poly1305_init_pull(
        &frames->receiving, (const unsigned char *)header, frames->receiving_key);
    sodium_memzero(frames->receiving_key, sizeof frames->receiving_key);
    frames->awaits_header = false;
    consume(frames, input, STREAM_HEADER_BYTES);
    return true;
}

static bool unseal(struct frames *frames, const char *frame, size_t size, unsigned char *tag)
{
    const unsigned char *bytes = (const unsigned char *)frame;
    unsigned char *into = (unsigned char *)buffer_reserve(&frames->batch, size);
    frames->batch.size += size;
    return crypto_secretstream_xchacha20poly1305_pull(
               &frames->receiving, into, NULL, tag, bytes + SIZE_BYTES,
               OVERHEAD_BYTES - SIZE_BYTES + size, NULL, 0) == 0;
}

enum frames_result frames_open(struct frames *frames, struct slice *input, struct slice *batch)
{
    if (frames->batch_taken)
        buffer_clear(&frames->batch);
    frames->batch_taken = false;
    if (frames->awaits_header && !take_stream_header(frames, input))
        return FRAMES_NEED_MORE;

    const char *frame = NULL;
    while (gather(frames, input, SIZE_BYTES, &frame)) {
        uint32_t sent_size = 0;
        memcpy(&sent_size, frame, SIZE_BYTES);
        size_t size = be32toh(sent_size);
        if (size > FRAMES_FRAME_BYTES || frames->batch.size + size > frames->max_batch)
            return FRAMES_TOO_LONG;
        if (!gather(frames, input, OVERHEAD_BYTES + size, &frame))
            break;
        unsigned char tag = 0;
        if (!unseal(frames, frame, size, &tag))
            return FRAMES_FORGED;

        consume(frames, input, OVERHEAD_BYTES + size);
        if (tag == TAG_ENDS_BATCH) {
            buffer_clear(&frames->frame);
            frames->batch_taken = true;
            *batch = buffer_slice(&frames->batch);
            return FRAMES_BATCH;
        }
    }
    return FRAMES_NEED_MORE;
}

void frames_free(struct frames *frames)
{
    buffer_free(&frames->frame);
    buffer_free(&frames->batch);
    sodium_memzero(frames, sizeof *frames);
}
