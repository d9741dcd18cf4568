/* The first byte picks who sends the rest: someone without the key, who never gets in; a holder of
 * the key, who seals it as a hello; or a node, as the arguments of a coordinator. */
#include <assert.h>
#include <sodium.h>

#include "common/net/coordinator_args.h"
#include "common/net/handshake.h"
#include "tests/fuzz/fuzz.h"

static void try_handshake(struct slice input, bool greeted, bool sealed)
{
    struct handshake_identity identity = {
        .terms = handshake_terms(&(struct settings){.node_count = 3}),
        .versions = HANDSHAKE_VERSIONS,
    };
    struct handshake sender;
    struct handshake acceptor;
    struct buffer greeting = {0};
    struct buffer to_acceptor = {0};
    struct buffer ignored = {0};
    struct error error;

    handshake_dial(&sender, &identity, 0, &greeting);
    handshake_accept(&acceptor, &identity, &ignored);
    struct slice bytes = buffer_slice(&greeting);
    if (greeted)
        handshake_receive(&acceptor, &bytes, &ignored, &error);
    if (sealed) {
        /* The agreed keys are wiped, so both ends start again with known ones. */
        const struct frames_keys keys = {{8}, {8}};
        frames_start(&acceptor.frames, &keys, &ignored);
        frames_start(&sender.frames, &keys, &to_acceptor);
        frames_seal(&sender.frames, &input, &to_acceptor);
    } else {
        buffer_append_slice(&to_acceptor, input);
    }

    bytes = buffer_slice(&to_acceptor);
    enum handshake_state state = handshake_receive(&acceptor, &bytes, &ignored, &error);
    assert(sealed || state != HANDSHAKE_DONE);
    assert(acceptor.frames.frame.size + acceptor.frames.batch.size <= 2048);

    handshake_free(&sender);
    handshake_free(&acceptor);
    buffer_free(&greeting);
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
