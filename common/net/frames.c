#include "common/net/frames.h"

#include <endian.h>
#include <sodium.h>

#define GOES_ON (UINT32_C(1) << 31)
#define HEADER_BYTES sizeof(uint32_t)
#define TAG_BYTES crypto_aead_chacha20poly1305_ietf_ABYTES

struct nonce {
    unsigned char bytes[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];
};

static struct nonce next_nonce(struct frames_direction *direction)
{
    struct nonce nonce = {{0}};
    uint64_t count = htole64(direction->count++);
    memcpy(nonce.bytes, &count, sizeof count);
    return nonce;
}

void frames_seal(struct frames *frames, struct slice *batch, struct buffer *out)
{
    size_t size = batch->size < FRAMES_FRAME_BYTES ? batch->size : FRAMES_FRAME_BYTES;
    uint32_t header = htobe32((uint32_t)size | (size < batch->size ? GOES_ON : 0));
    unsigned char *frame = (unsigned char *)buffer_reserve(out, HEADER_BYTES + size + TAG_BYTES);
    memcpy(frame, &header, HEADER_BYTES);
    crypto_aead_chacha20poly1305_ietf_encrypt(
        frame + HEADER_BYTES, NULL, (const unsigned char *)batch->data, size, frame, HEADER_BYTES,
        NULL, next_nonce(&frames->sending).bytes, frames->sending.key);
    out->size += HEADER_BYTES + size + TAG_BYTES;
    *batch = slice_skip(*batch, size);
}

/* Points `frame` at the first `size` bytes of the frame in hand, if they have all come. They are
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

static bool unseal(struct frames *frames, const char *frame, size_t size)
{
    const unsigned char *header = (const unsigned char *)frame;
    unsigned char *into = (unsigned char *)buffer_reserve(&frames->batch, size);
    frames->batch.size += size;
    return crypto_aead_chacha20poly1305_ietf_decrypt(
               into, NULL, NULL, header + HEADER_BYTES, size + TAG_BYTES, header, HEADER_BYTES,
               next_nonce(&frames->receiving).bytes, frames->receiving.key) == 0;
}

enum frames_result frames_open(struct frames *frames, struct slice *input, struct slice *batch)
{
    if (frames->batch_taken)
        buffer_clear(&frames->batch);
    frames->batch_taken = false;

    const char *frame = NULL;
    while (gather(frames, input, HEADER_BYTES, &frame)) {
        uint32_t header = 0;
        memcpy(&header, frame, HEADER_BYTES);
        header = be32toh(header);
        size_t size = header & ~GOES_ON;
        if (size > FRAMES_FRAME_BYTES || frames->batch.size + size > frames->max_batch)
            return FRAMES_TOO_LONG;
        if (!gather(frames, input, HEADER_BYTES + size + TAG_BYTES, &frame))
            break;
        if (!unseal(frames, frame, size))
            return FRAMES_FORGED;

        if (frames->frame.size == 0)
            *input = slice_skip(*input, HEADER_BYTES + size + TAG_BYTES);
        frames->frame.size = 0;
        if (!(header & GOES_ON)) {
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
