/* The first byte picks who sends the rest: a stranger, who never gets in; a holder of the key,
 * who seals it as a hello; or a node, as the charter of a coordinator. */
#include <assert.h>
#include <sodium.h>

#include "common/net/coordinator_args.h"
#include "common/net/handshake.h"
#include "tests/fuzz/fuzz.h"

static void try_handshake(struct slice input, bool greeted, bool sealed)
{
    const unsigned char secrets[2][HANDSHAKE_SECRET_BYTES] = {{8}, {16}};
    struct handshake_identity identity = {
        .terms = handshake_terms(&(struct settings){.node_count = 3}),
    };
    struct handshake sender;
    struct handshake acceptor;
    struct buffer to_sender = {0};
    struct buffer to_acceptor = {0};
    struct buffer ignored = {0};
    struct error error;

    handshake_dial(&sender, &identity, 0, secrets[0], greeted ? &to_acceptor : &ignored);
    handshake_accept(&acceptor, &identity, secrets[1], &to_sender);
    if (sealed) {
        struct slice greeting = buffer_slice(&to_sender);
        handshake_receive(&sender, &greeting, &ignored, &error);
        sender.frames.sending.count = 0;
        frames_seal(&sender.frames, &input, &to_acceptor);
    } else {
        buffer_append_slice(&to_acceptor, input);
    }

    struct slice bytes = buffer_slice(&to_acceptor);
    enum handshake_state state = handshake_receive(&acceptor, &bytes, &ignored, &error);
    assert(sealed || state != HANDSHAKE_DONE);
    assert(acceptor.frames.frame.size + acceptor.frames.batch.size <= 2048);

    handshake_free(&sender);
    handshake_free(&acceptor);
    buffer_free(&to_sender);
    buffer_free(&to_acceptor);
    buffer_free(&ignored);
}

static void try_coordinator_args(struct slice input)
{
    struct coordinator_args args;
    struct error error;
    if (coordinator_args_decode(&args, input, &error))
        assert(args.node_count <= MAX_NODES);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0 || sodium_init() < 0)
        return 0;
    struct slice input = {(const char *)data + 1, size - 1};
    unsigned mode = data[0] % 4;
    if (mode == 3)
        try_coordinator_args(input);
    else
        try_handshake(input, mode >= 1, mode == 2);
    return 0;
}
