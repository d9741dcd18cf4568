#include "common/net/handshake.h"

#include <assert.h>
#include <endian.h>
#include <inttypes.h>
#include <sodium.h>

#include "common/config/config.h"
#include "common/config/placement.h"

/* A whole line, so that a client port that is dialled by mistake answers at once. */
#define MAGIC "troth link\r\n"

/* The layout of a greeting, which no later version may change. troth 0.1.0 sent one version where
 * the newest is, and its key right after. */
enum {
    NEWEST_AT = sizeof MAGIC - 1,
    OLDEST_AT = NEWEST_AT + sizeof(uint32_t),
    PUBLIC_KEY_AT = OLDEST_AT + sizeof(uint32_t),
};

enum {
    MAX_HELLO_BYTES = 512
};

#define MAX_BATCH_BYTES ((size_t)4 << 30)

static_assert(PUBLIC_KEY_AT + crypto_kx_PUBLICKEYBYTES == HANDSHAKE_GREETING_BYTES, "the layout");

struct hello {
    struct handshake_terms terms;
    struct handshake_party sender;
    node_id callee; /* the accepting end, as the sender takes it to be */
};

/* Adds nothing for a keyspace without a graph while every keyspace is under 2pl, since two nodes
 * that differ in such a keyspace still schedule alike. */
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

/* A field for an array of `size` bytes. It writes the first `used`, and reads as many as fit. */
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

static void put_version(unsigned char *at, uint32_t version)
{
    version = htobe32(version);
    memcpy(at, &version, sizeof version);
}

static uint32_t get_version(const unsigned char *at)
{
    uint32_t version;
    memcpy(&version, at, sizeof version);
    return be32toh(version);
}

void handshake_accept(struct handshake *handshake, const struct handshake_identity *identity,
                      struct buffer *out)
{
    assert(identity->versions.oldest > 1 && identity->versions.oldest <= identity->versions.newest);
    *handshake = (struct handshake){.identity = identity, .frames.max_batch = MAX_HELLO_BYTES};
    slice_copy_to(SLICE(MAGIC), (char *)handshake->sent);
    put_version(handshake->sent + NEWEST_AT, identity->versions.newest);
    put_version(handshake->sent + OLDEST_AT, identity->versions.oldest);
    crypto_kx_keypair(handshake->sent + PUBLIC_KEY_AT, handshake->secret_key);
    buffer_append(out, handshake->sent, sizeof handshake->sent);
}

void handshake_dial(struct handshake *handshake, const struct handshake_identity *identity,
                    node_id callee, struct buffer *out)
{
    handshake_accept(handshake, identity, out);
    handshake->dials = true;
    handshake->other.node = callee;
}

/* Replaces a key from crypto_kx with one that also depends on the cluster key and the greetings. */
static void bind_key(const struct handshake *handshake, unsigned char key[FRAMES_KEY_BYTES])
{
    const struct cluster_key *cluster_key = &handshake->identity->key;
    const unsigned char *diallers = handshake->dials ? handshake->sent : handshake->heard;
    const unsigned char *acceptors = handshake->dials ? handshake->heard : handshake->sent;
    crypto_generichash_state hash;
    crypto_generichash_init(&hash, cluster_key->bytes, sizeof cluster_key->bytes, FRAMES_KEY_BYTES);
    crypto_generichash_update(&hash, key, FRAMES_KEY_BYTES);
    crypto_generichash_update(&hash, diallers, HANDSHAKE_GREETING_BYTES);
    crypto_generichash_update(&hash, acceptors, HANDSHAKE_GREETING_BYTES);
    crypto_generichash_final(&hash, key, FRAMES_KEY_BYTES);
    sodium_memzero(&hash, sizeof hash);
}

static bool start_frames(struct handshake *handshake, struct buffer *out)
{
    static_assert(crypto_kx_SESSIONKEYBYTES == FRAMES_KEY_BYTES, "one array holds both in turn");
    struct frames_keys keys;
    int failed = (handshake->dials ? crypto_kx_client_session_keys : crypto_kx_server_session_keys)(
        keys.receiving, keys.sending, handshake->sent + PUBLIC_KEY_AT, handshake->secret_key,
        handshake->heard + PUBLIC_KEY_AT);
    sodium_memzero(handshake->secret_key, sizeof handshake->secret_key);
    if (failed)
        return false;
    bind_key(handshake, keys.receiving);
    bind_key(handshake, keys.sending);
    frames_start(&handshake->frames, &keys, out);
    sodium_memzero(&keys, sizeof keys);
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

struct versions_name {
    char text[48];
};

/* "version 2", "versions 2 to 3" */
static struct versions_name versions_name(struct handshake_versions versions)
{
    struct versions_name name;
    if (versions.oldest == versions.newest)
        snprintf(name.text, sizeof name.text, "version %" PRIu32, versions.newest);
    else
        snprintf(name.text, sizeof name.text, "versions %" PRIu32 " to %" PRIu32, versions.oldest,
                 versions.newest);
    return name;
}

/* Checks as much of the greeting as has come, since that of 0.1.0 is shorter than ours. */
static bool agree_on_version(struct handshake *handshake, struct error *error)
{
    struct handshake_versions ours = handshake->identity->versions;
    if (handshake->heard_bytes >= OLDEST_AT && get_version(handshake->heard + NEWEST_AT) == 1)
        return error_set(error,
                         "it has link version 1; this troth speaks %s. To upgrade from troth "
                         "0.1.0, stop all nodes first",
                         versions_name(ours).text);
    if (handshake->heard_bytes < PUBLIC_KEY_AT)
        return true;

    struct handshake_versions theirs = {get_version(handshake->heard + OLDEST_AT),
                                        get_version(handshake->heard + NEWEST_AT)};
    handshake->version = theirs.newest < ours.newest ? theirs.newest : ours.newest;
    return (handshake->version >= theirs.oldest && handshake->version >= ours.oldest) ||
           error_set(error, "it has link %s; this troth speaks %s", versions_name(theirs).text,
                     versions_name(ours).text);
}

static bool take_greeting(struct handshake *handshake, struct slice *input, struct buffer *out,
                          struct error *error)
{
    size_t missing = sizeof handshake->heard - handshake->heard_bytes;
    size_t taken = input->size < missing ? input->size : missing;
    memcpy(handshake->heard + handshake->heard_bytes, input->data, taken);
    *input = slice_skip(*input, taken);
    size_t heard = handshake->heard_bytes += taken;

    if (memcmp(handshake->heard, MAGIC, heard < NEWEST_AT ? heard : NEWEST_AT) != 0)
        return error_set(error, "it does not speak troth's peer protocol; is a client address "
                                "mixed up with a peer address?");
    if (!agree_on_version(handshake, error))
        return false;
    if (taken < missing)
        return true;
    if (!start_frames(handshake, out))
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

    if (!whole)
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
    sodium_memzero(handshake->secret_key, sizeof handshake->secret_key);
}
