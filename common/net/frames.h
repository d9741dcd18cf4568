/* Batches of bytes, sealed for one connection. No I/O.
 *
 * A batch travels as one or more frames. A frame is four bytes (its size, big-endian, with the top
 * bit set if the batch goes on) and then its part of the batch under ChaCha20-Poly1305. The four
 * bytes are authenticated too, and the nonce counts the frames, so none can be changed, dropped,
 * repeated or moved unnoticed. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

#define FRAMES_KEY_BYTES 32
#define FRAMES_FRAME_BYTES ((size_t)1 << 20)

struct frames_direction {
    unsigned char key[FRAMES_KEY_BYTES];
    uint64_t count;
};

/* Ready for use when zeroed but for the keys and `max_batch`. */
struct frames {
    struct frames_direction sending;
    struct frames_direction receiving;
    size_t max_batch;    /* a longer one is refused before it is stored */
    struct buffer frame; /* the start of one that has not all arrived */
    struct buffer batch;
    bool batch_taken;
};

/* Takes one frame's worth off the front of `batch`, and appends the frame to `out`.
 * Repeat until the batch is empty; an empty batch is one frame. */
void frames_seal(struct frames *frames, struct slice *batch, struct buffer *out);

enum frames_result {
    FRAMES_NEED_MORE, /* all of the input has been taken */
    FRAMES_BATCH,
    FRAMES_TOO_LONG, /* after this or the next, the connection is of no more use */
    FRAMES_FORGED,
};

/* Takes bytes off the front of `input`, up to the end of a batch. That lasts until the next call.
 */
enum frames_result frames_open(struct frames *frames, struct slice *input, struct slice *batch);

/* Releases the buffers and wipes the keys. */
void frames_free(struct frames *frames);
