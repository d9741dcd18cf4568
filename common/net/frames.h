/* Batches of bytes, encrypted for one connection with libsodium's secretstream. No I/O.
 *
 * Each direction starts with secretstream's header. A batch then travels as one or more frames. A
 * frame is the size of its part of the batch, in four big-endian bytes, and then that part as one
 * secretstream message, whose tag says whether the batch ends. secretstream authenticates a
 * message's size, so no frame can be changed, dropped, repeated or moved unnoticed. */
#pragma once

#include <sodium.h>

#include "common/util/buffer.h"

#define FRAMES_KEY_BYTES crypto_secretstream_xchacha20poly1305_KEYBYTES
#define FRAMES_FRAME_BYTES ((size_t)1 << 20)

struct frames_keys {
    unsigned char sending[FRAMES_KEY_BYTES];
    unsigned char receiving[FRAMES_KEY_BYTES];
};

/* Zero it, set `max_batch`, and call frames_start. */
struct frames {
    size_t max_batch; /* a longer one is refused before it is stored */

    crypto_secretstream_xchacha20poly1305_state sending;
    crypto_secretstream_xchacha20poly1305_state receiving;
    bool awaits_header; /* the other end's; until then `receiving_key` stands in for `receiving` */
    unsigned char receiving_key[FRAMES_KEY_BYTES];

    struct buffer frame; /* the start of one that has not all arrived */
    struct buffer batch;
    bool batch_taken;
};

/* Appends this end's header to `out`. The caller may then wipe the keys. */
void frames_start(struct frames *frames, const struct frames_keys *keys, struct buffer *out);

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
