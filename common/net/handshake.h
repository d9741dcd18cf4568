/* How a link opens. No I/O, and no randomness but what the caller hands in.
 *
 *   1. Each end sends a greeting in the clear: a fixed text, HANDSHAKE_VERSION and a new X25519
 *      public key.
 *   2. Each derives the keys of both directions from the shared point and both greetings, with a
 *      hash that is keyed by the cluster key. So only a holder of that key can seal a frame, and a
 *      later theft of it opens no recorded traffic.
 *   3. Each sends a sealed hello that says who it is and how it is configured, and checks the
 *      other's. Neither waits for the other's verdict, so both ends can name a mismatch.
 *   4. The end that accepts sends an empty batch, "ready". */
#pragma once

#include "common/config/cluster_key.h"
#include "common/config/settings.h"
#include "common/net/frames.h"
#include "common/protocol/codec.h"

#define HANDSHAKE_VERSION 1
#define HANDSHAKE_SECRET_BYTES 32
#define HANDSHAKE_GREETING_BYTES 48

/* A node, or the coordinator that it runs. */
struct handshake_party {
    node_id node;
    uint64_t epoch; /* of the coordinator; 0 for the node itself */
};

/* What both ends must have in common. */
struct handshake_terms {
    uint64_t message_version;
    uint8_t arbiter;
    unsigned char placement_hash[32];
    char placement[200]; /* the start of its description, for messages */
    uint8_t deadlock;
    unsigned char graphs_hash[32];
};

struct handshake_identity {
    struct cluster_key key;
    struct handshake_party self;
    struct handshake_terms terms;
};

struct handshake_terms handshake_terms(const struct settings *settings);
void handshake_terms_fields(struct codec *codec, struct handshake_terms *terms);

enum handshake_state {
    HANDSHAKE_AWAITS_GREETING,
    HANDSHAKE_AWAITS_HELLO,
    HANDSHAKE_AWAITS_READY,
    HANDSHAKE_DONE,
    HANDSHAKE_FAILED,
};

struct handshake {
    const struct handshake_identity *identity;
    enum handshake_state state;
    bool dials;
    unsigned char secret[HANDSHAKE_SECRET_BYTES];
    unsigned char sent[HANDSHAKE_GREETING_BYTES];
    unsigned char heard[HANDSHAKE_GREETING_BYTES];
    size_t heard_bytes;

    /* Once it is done: who is at the other end, and the frames that carry the link. */
    struct handshake_party other;
    struct frames frames;
};

/* Each starts a handshake, and appends the bytes to send to `out`. `secret` is random and new.
 * `identity` must outlast the handshake. */
void handshake_dial(struct handshake *handshake, const struct handshake_identity *identity,
                    node_id callee, const unsigned char secret[HANDSHAKE_SECRET_BYTES],
                    struct buffer *out);
void handshake_accept(struct handshake *handshake, const struct handshake_identity *identity,
                      const unsigned char secret[HANDSHAKE_SECRET_BYTES], struct buffer *out);

/* Takes bytes off the front of `input` until the handshake is done or has failed; `error` then
 * says why. Send what it appends to `out` even after a failure. */
enum handshake_state handshake_receive(struct handshake *handshake, struct slice *input,
                                       struct buffer *out, struct error *error);

/* The accepting end is done before it has said "ready". This appends that. */
void handshake_say_ready(struct handshake *handshake, struct buffer *out);

void handshake_free(struct handshake *handshake);
