/* How a link opens. No I/O.
 *
 *   1. Each end sends a greeting in the clear: a fixed text, the range of link versions that it
 *      speaks, and a new crypto_kx public key. The link gets the highest version in both ranges.
 *   2. crypto_kx gives a key for each direction, but does not say who is at the other end. So each
 *      is hashed together with both greetings, keyed by the cluster key. Then only a holder of that
 *      key can seal a frame, nobody on the way can lower a range unnoticed, and a later theft of
 *      the key opens no recorded traffic.
 *   3. Each sends a sealed hello that says who it is and how it is configured, and checks the
 *      other's. Neither waits for the other's check, so both ends can name a mismatch.
 *   4. The end that accepts sends an empty batch, "ready". */
#pragma once

#include "common/config/cluster_key.h"
#include "common/config/settings.h"
#include "common/net/frames.h"
#include "common/protocol/codec.h"

#define HANDSHAKE_GREETING_BYTES 52

/* A link version covers all that follows the greeting, messages included. It rises only for a
 * change that is more than a new trailing field; see docs/internals/formats.md. */
struct handshake_versions {
    uint32_t oldest;
    uint32_t newest;
};

/* Those that this troth speaks. Version 1 was that of 0.1.0. */
#define HANDSHAKE_VERSIONS ((struct handshake_versions){2, 2})

/* A node, or the coordinator that it runs. */
struct handshake_party {
    node_id node;
    uint64_t epoch; /* of the coordinator; 0 for the node itself */
};

/* In place of an epoch: the node only wants to know that it can dial. */
#define HANDSHAKE_PROBE UINT64_MAX

/* What both ends must have in common. */
struct handshake_terms {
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
    struct handshake_versions versions;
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
    unsigned char secret_key[crypto_kx_SECRETKEYBYTES];
    unsigned char sent[HANDSHAKE_GREETING_BYTES];
    unsigned char heard[HANDSHAKE_GREETING_BYTES];
    size_t heard_bytes;

    /* Once it is done: the agreed version, who is at the other end, and the link's frames. */
    uint32_t version;
    struct handshake_party other;
    struct frames frames;
};

/* Each starts a handshake, and appends the bytes to send to `out`. `identity` must outlast it. */
void handshake_dial(struct handshake *handshake, const struct handshake_identity *identity,
                    node_id callee, struct buffer *out);
void handshake_accept(struct handshake *handshake, const struct handshake_identity *identity,
                      struct buffer *out);

/* Takes bytes off the front of `input` until the handshake is done or has failed; `error` then
 * says why. Send what it appends to `out` even after a failure. */
enum handshake_state handshake_receive(struct handshake *handshake, struct slice *input,
                                       struct buffer *out, struct error *error);

/* The accepting end is done before it has said "ready". This appends that. */
void handshake_say_ready(struct handshake *handshake, struct buffer *out);

void handshake_free(struct handshake *handshake);
