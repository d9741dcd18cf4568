#include "common/net/handshake.h"

#include <assert.h>
#include <endian.h>
#include <inttypes.h>
#include <sodium.h>

#include "common/config/config.h"
#include "common/config/placement.h"
#include "common/protocol/message.h"

/* A whole line, so that a client port that is dialled by mistake answers at once. */
#define MAGIC "troth link\r\n"

enum {
    VERSION_AT = sizeof MAGIC - 1,
    PUBLIC_KEY_AT = VERSION_AT + sizeof(uint32_t),
    MAX_HELLO_BYTES = 512,
};

#define MAX_BATCH_BYTES ((size_t)4 << 30)

static_assert(PUBLIC_KEY_AT + crypto_scalarmult_BYTES == HANDSHAKE_GREETING_BYTES, "the layout");

struct hello {
    struct handshake_terms terms;
    struct handshake_party sender;
    node_id callee; /* the accepting end, as the sender takes it to be */
};

/* Nothing for a keyspace that changes nothing: one under 2pl, among others like it, and with no
 * graph. */
static void encode_scheduling(const struct settings *settings, const struct keyspace *keyspace,
                              struct buffer *form)
{
    if (placement_schedulers(settings, SLICE("")) != 1U << SCHEDULER_2PL) {
        buffer_printf(form, "%d %d %zu:", (int)keyspace->scheduler, (int)keyspace->rule,
                      keyspace->prefix.size);
        buffer_append_slice(form, keyspace->prefix);
    }
    key_graph_encode(&keyspace->graph, form);
}

/* The order of the keyspaces does not count, so their hashes are combined by exclusive or. */
static void hash_graphs(const struct settings *settings, struct handshake_terms *terms)
{
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        struct buffer form = {0};
        encode_scheduling(settings, &settings->keyspaces[i], &form);
        unsigned char hash[sizeof terms->graphs_hash] = {0};
        if (form.size)
            crypto_generichash(hash, sizeof hash, (const unsigned char *)form.data, form.size, NULL,
                               0);
        for (size_t j = 0; j < sizeof hash; j++)
            terms->graphs_hash[j] ^= hash[j];
        buffer_free(&form);
    }
}

struct handshake_terms handshake_terms(const struct settings *settings)
{
    struct handshake_terms terms = {
        .message_version = MESSAGE_VERSION,
        .arbiter = (uint8_t)settings->arbiter,
        .deadlock = (uint8_t)settings->deadlock,
    };
    hash_graphs(settings, &terms);
    struct buffer text = {0};
    placement_describe(settings, &text);
    crypto_generichash(terms.placement_hash, sizeof terms.placement_hash,
                       (const unsigned char *)text.data, text.size, NULL, 0);
    snprintf(terms.placement, sizeof terms.placement, "%.*s%s",
             (int)(sizeof terms.placement - sizeof "..."), text.data,
             text.size > sizeof terms.placement - sizeof "..." ? "..." : "");
    buffer_free(&text);
    return terms;
}

/* When reading, `size` bytes of room take as much as fits. */
static void bytes_fields(struct codec *codec, void *bytes, size_t used, size_t size)
{
    struct slice field = {bytes, used};
    codec_slice(codec, &field);
    if (field.data != bytes)
        slice_copy_to((struct slice){field.data, field.size < size ? field.size : size}, bytes);
}

/* Reads into zeroed terms. */
void handshake_terms_fields(struct codec *codec, struct handshake_terms *terms)
{
    codec_begin(codec);
    codec_u64(codec, &terms->message_version);
    codec_below(codec, &terms->arbiter, ARBITER_PEERS + 1);
    bytes_fields(codec, terms->placement_hash, sizeof terms->placement_hash,
                 sizeof terms->placement_hash);
    bytes_fields(codec, terms->placement, strlen(terms->placement), sizeof terms->placement - 1);
    codec_below(codec, &terms->deadlock, DEADLOCK_POLICIES);
    bytes_fields(codec, terms->graphs_hash, sizeof terms->graphs_hash, sizeof terms->graphs_hash);
    codec_end(codec);
}

static void hello_fields(struct codec *codec, void *unit)
{
    struct hello *hello = unit;
    handshake_terms_fields(codec, &hello->terms);
    codec_below(codec, &hello->sender.node, MAX_NODES);
    codec_u64(codec, &hello->sender.epoch);
    codec_below(codec, &hello->callee, MAX_NODES);
}

void handshake_accept(struct handshake *handshake, const struct handshake_identity *identity,
                      const unsigned char secret[HANDSHAKE_SECRET_BYTES], struct buffer *out)
{
    *handshake = (struct handshake){.identity = identity, .frames.max_batch = MAX_HELLO_BYTES};
    memcpy(handshake->secret, secret, sizeof handshake->secret);
    uint32_t version = htobe32(HANDSHAKE_VERSION);
    slice_copy_to(SLICE(MAGIC), (char *)handshake->sent);
    memcpy(handshake->sent + VERSION_AT, &version, sizeof version);
    crypto_scalarmult_base(handshake->sent + PUBLIC_KEY_AT, secret);
    buffer_append(out, handshake->sent, sizeof handshake->sent);
}

void handshake_dial(struct handshake *handshake, const struct handshake_identity *identity,
                    node_id callee, const unsigned char secret[HANDSHAKE_SECRET_BYTES],
                    struct buffer *out)
{
    handshake_accept(handshake, identity, secret, out);
    handshake->dials = true;
    handshake->other.node = callee;
}

static bool derive_keys(struct handshake *handshake)
{
    struct {
        unsigned char shared[crypto_scalarmult_BYTES];
        unsigned char greetings[2][HANDSHAKE_GREETING_BYTES]; /* the dialler's first */
    } material;
    unsigned char keys[2][FRAMES_KEY_BYTES];
    size_t own = handshake->dials ? 0 : 1;

    if (crypto_scalarmult(material.shared, handshake->secret, handshake->heard + PUBLIC_KEY_AT))
        return false;
    memcpy(material.greetings[own], handshake->sent, HANDSHAKE_GREETING_BYTES);
    memcpy(material.greetings[1 - own], handshake->heard, HANDSHAKE_GREETING_BYTES);
    const struct cluster_key *key = &handshake->identity->key;
    crypto_generichash((unsigned char *)keys, sizeof keys, (const unsigned char *)&material,
                       sizeof material, key->bytes, sizeof key->bytes);
    memcpy(handshake->frames.sending.key, keys[own], FRAMES_KEY_BYTES);
    memcpy(handshake->frames.receiving.key, keys[1 - own], FRAMES_KEY_BYTES);

    sodium_memzero(handshake->secret, sizeof handshake->secret);
    sodium_memzero(&material, sizeof material);
    sodium_memzero(keys, sizeof keys);
    return true;
}

static void say_hello(struct handshake *handshake, struct buffer *out)
{
    const struct handshake_identity *identity = handshake->identity;
    struct hello hello = {identity->terms, identity->self,
                          handshake->dials ? handshake->other.node : identity->self.node};
    struct buffer plain = {0};
    codec_write(&plain, hello_fields, &hello);
    struct slice batch = buffer_slice(&plain);
    frames_seal(&handshake->frames, &batch, out);
    buffer_free(&plain);
}

void handshake_say_ready(struct handshake *handshake, struct buffer *out)
{
    assert(handshake->state == HANDSHAKE_DONE && !handshake->dials);
    frames_seal(&handshake->frames, &SLICE(""), out);
}

static bool take_greeting(struct handshake *handshake, struct slice *input, struct buffer *out,
                          struct error *error)
{
    size_t missing = sizeof handshake->heard - handshake->heard_bytes;
    size_t taken = input->size < missing ? input->size : missing;
    memcpy(handshake->heard + handshake->heard_bytes, input->data, taken);
    *input = slice_skip(*input, taken);
    size_t heard = handshake->heard_bytes += taken;

    if (memcmp(handshake->heard, MAGIC, heard < VERSION_AT ? heard : VERSION_AT) != 0)
        return error_set(error, "it does not speak troth's peer protocol; is a client address "
                                "mixed up with a peer address?");
    uint32_t version = 0;
    memcpy(&version, handshake->heard + VERSION_AT, sizeof version);
    if (heard >= PUBLIC_KEY_AT && be32toh(version) != HANDSHAKE_VERSION)
        return error_set(error, "it has link version %" PRIu32 "; this troth speaks %d",
                         be32toh(version), HANDSHAKE_VERSION);
    if (taken < missing)
        return true;
    if (!derive_keys(handshake))
        return error_set(error, "its public key is not valid");
    say_hello(handshake, out);
    handshake->state = HANDSHAKE_AWAITS_HELLO;
    return true;
}

static bool check_terms(const struct handshake_terms *theirs, const struct handshake_terms *ours,
                        struct error *error)
{
    if (memcmp(theirs->placement_hash, ours->placement_hash, sizeof ours->placement_hash) != 0)
        return error_set(error, "its node list or placement differs: it has %s; this node has %s",
                         theirs->placement, ours->placement);
    if (theirs->arbiter != ours->arbiter)
        return error_set(error, "it has arbiter = %s; this node has arbiter = %s",
                         config_arbiter_name(theirs->arbiter), config_arbiter_name(ours->arbiter));
    if (theirs->deadlock != ours->deadlock)
        return error_set(error, "it has deadlock = %s; this node has deadlock = %s",
                         config_deadlock_name(theirs->deadlock),
                         config_deadlock_name(ours->deadlock));
    if (memcmp(theirs->graphs_hash, ours->graphs_hash, sizeof ours->graphs_hash) != 0)
        return error_set(error, "its keyspaces' schedulers or graph files differ from this node's");
    return true;
}

static bool check_parties(const struct handshake *handshake, const struct hello *hello,
                          struct error *error)
{
    if (handshake->dials) {
        if (hello->sender.node != handshake->other.node)
            return error_set(error, "wrong address: n%d answers there", hello->sender.node + 1);
    } else if (hello->callee != handshake->identity->self.node) {
        return error_set(error, "wrong address: n%d expects n%d here", hello->sender.node + 1,
                         hello->callee + 1);
    }
    return true;
}

static bool take_hello(struct handshake *handshake, struct slice batch, struct error *error)
{
    const struct handshake_terms *ours = &handshake->identity->terms;
    struct hello hello = {0};
    struct codec_reader reader = {0};
    bool whole = codec_read(&reader, &batch, hello_fields, &hello) && batch.size == 0;
    codec_reader_free(&reader);

    uint64_t version = hello.terms.message_version;
    if (version != 0 && version != ours->message_version)
        return error_set(error, "it has message version %" PRIu64 "; this troth speaks %" PRIu64,
                         version, ours->message_version);
    if (!whole || version == 0)
        return error_set(error, "its hello is malformed");
    if (!check_terms(&hello.terms, ours, error) || !check_parties(handshake, &hello, error))
        return false;

    if (!handshake->dials)
        handshake->other = hello.sender;
    handshake->state = handshake->dials ? HANDSHAKE_AWAITS_READY : HANDSHAKE_DONE;
    return true;
}

static bool take_frames(struct handshake *handshake, struct slice *input, struct error *error)
{
    struct slice batch;
    enum frames_result result = frames_open(&handshake->frames, input, &batch);
    if (result == FRAMES_NEED_MORE)
        return true;
    if (handshake->state == HANDSHAKE_AWAITS_READY) {
        handshake->state = HANDSHAKE_DONE;
        return (result == FRAMES_BATCH && batch.size == 0) ||
               error_set(error, "it did not say that it is ready");
    }
    if (result == FRAMES_FORGED)
        return error_set(error, "wrong cluster key: its " CLUSTER_KEY_FILE " is not ours");
    if (result == FRAMES_TOO_LONG)
        return error_set(error, "its hello is too long");
    return take_hello(handshake, batch, error);
}

enum handshake_state handshake_receive(struct handshake *handshake, struct slice *input,
                                       struct buffer *out, struct error *error)
{
    while (input->size > 0 && handshake->state < HANDSHAKE_DONE) {
        bool ok = handshake->state == HANDSHAKE_AWAITS_GREETING
                      ? take_greeting(handshake, input, out, error)
                      : take_frames(handshake, input, error);
        if (!ok)
            handshake->state = HANDSHAKE_FAILED;
    }
    if (handshake->state == HANDSHAKE_DONE)
        handshake->frames.max_batch = MAX_BATCH_BYTES;
    return handshake->state;
}

void handshake_free(struct handshake *handshake)
{
    frames_free(&handshake->frames);
    sodium_memzero(handshake->secret, sizeof handshake->secret);
}
