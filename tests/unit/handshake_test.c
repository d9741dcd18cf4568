#include <criterion/criterion.h>
#include <sodium.h>

#include "common/net/coordinator_args.h"
#include "common/net/handshake.h"
#include "common/util/memory.h"

struct end {
    struct handshake_identity identity;
    struct handshake handshake;
    struct buffer sent;
    size_t delivered;
    struct error error;
};

static struct end dialler;
static struct end acceptor;

static void set_up(void)
{
    cr_assert_geq(sodium_init(), 0);
    struct handshake_terms terms = handshake_terms(&(struct settings){.node_count = 3});
    dialler.identity = (struct handshake_identity){{{7}}, {.node = 2}, terms, HANDSHAKE_VERSIONS};
    acceptor.identity = (struct handshake_identity){{{7}}, {.node = 0}, terms, HANDSHAKE_VERSIONS};
}

TestSuite(handshake, .init = set_up);

static void start(node_id callee)
{
    handshake_dial(&dialler.handshake, &dialler.identity, callee, &dialler.sent);
    handshake_accept(&acceptor.handshake, &acceptor.identity, &acceptor.sent);
}

static enum handshake_state feed(struct end *to, struct slice bytes)
{
    return handshake_receive(&to->handshake, &bytes, &to->sent, &to->error);
}

/* A byte at a time, as TCP may. */
static void exchange(void)
{
    while (dialler.delivered < dialler.sent.size || acceptor.delivered < acceptor.sent.size) {
        if (dialler.delivered < dialler.sent.size)
            feed(&acceptor, (struct slice){dialler.sent.data + dialler.delivered++, 1});
        if (acceptor.delivered < acceptor.sent.size)
            feed(&dialler, (struct slice){acceptor.sent.data + acceptor.delivered++, 1});
    }
}

static void open_link(void)
{
    start(0);
    exchange();
    handshake_say_ready(&acceptor.handshake, &acceptor.sent);
    exchange();
    cr_assert_eq(dialler.handshake.state, HANDSHAKE_DONE);
    dialler.sent.size = 0;
}

static void assert_failed(const struct end *end, const char *message)
{
    cr_assert_eq(end->handshake.state, HANDSHAKE_FAILED);
    cr_assert(strstr(end->error.text, message), "got '%s'", end->error.text);
}

static void assert_both_fail(node_id callee, const char *at_dialler, const char *at_acceptor)
{
    start(callee);
    exchange();
    assert_failed(&dialler, at_dialler);
    assert_failed(&acceptor, at_acceptor);
}

static void send_batch(struct slice batch)
{
    while (batch.size > 0)
        frames_seal(&dialler.handshake.frames, &batch, &dialler.sent);
}

static enum frames_result open_batch(struct slice *input, struct slice *batch)
{
    return frames_open(&acceptor.handshake.frames, input, batch);
}

Test(handshake, the_dialler_is_up_only_once_the_acceptor_says_ready)
{
    dialler.identity.self.epoch = 9;
    start(0);
    exchange();
    cr_assert_eq(acceptor.handshake.state, HANDSHAKE_DONE);
    cr_assert_eq(acceptor.handshake.other.node, 2);
    cr_assert_eq(acceptor.handshake.other.epoch, 9);
    cr_assert_eq(dialler.handshake.state, HANDSHAKE_AWAITS_READY);
    handshake_say_ready(&acceptor.handshake, &acceptor.sent);
    exchange();
    cr_assert_eq(dialler.handshake.state, HANDSHAKE_DONE);
}

Test(handshake, both_ends_name_a_wrong_key)
{
    dialler.identity.key.bytes[31] = 1;
    assert_both_fail(0, "wrong cluster key", "wrong cluster key");
}

Test(handshake, both_ends_name_a_changed_node_list)
{
    dialler.identity.terms = handshake_terms(&(struct settings){.node_count = 4});
    assert_both_fail(0, "it has 3 nodes; this node has 4 nodes", "it has 4 nodes; this node has 3");
}

Test(handshake, both_ends_name_another_arbiter)
{
    dialler.identity.terms.arbiter = ARBITER_PEERS;
    assert_both_fail(0, "it has arbiter = file", "it has arbiter = peers");
}

Test(handshake, both_ends_name_a_wrong_address)
{
    assert_both_fail(1, "wrong address: n1 answers there", "wrong address: n3 expects n2 here");
}

/* Forgets both ends' handshakes, but not their identities. */
static void reset(void)
{
    struct end *ends[] = {&dialler, &acceptor};
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        handshake_free(&ends[i]->handshake);
        ends[i]->sent.size = ends[i]->delivered = 0;
    }
}

Test(handshake, both_ends_take_the_highest_version_that_they_share)
{
    const struct {
        struct handshake_versions dialler;
        struct handshake_versions acceptor;
        uint32_t agreed;
    } cases[] = {
        {{2, 2}, {2, 2}, 2}, {{2, 3}, {2, 2}, 2}, {{2, 4}, {4, 9}, 4},
        {{3, 5}, {2, 9}, 5}, {{2, 9}, {3, 5}, 5},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        dialler.identity.versions = cases[i].dialler;
        acceptor.identity.versions = cases[i].acceptor;
        open_link();
        cr_expect_eq(dialler.handshake.version, cases[i].agreed, "case %zu", i);
        cr_expect_eq(acceptor.handshake.version, cases[i].agreed, "case %zu", i);
        reset();
    }
}

Test(handshake, both_ends_name_versions_that_do_not_overlap)
{
    dialler.identity.versions = (struct handshake_versions){3, 99};
    acceptor.identity.versions = (struct handshake_versions){2, 2};
    assert_both_fail(0, "it has link version 2; this troth speaks versions 3 to 99",
                     "it has link versions 3 to 99; this troth speaks version 2");
}

/* The newest version is the last byte of the first 16. */
Test(handshake, versions_that_are_lowered_on_the_way_open_no_link)
{
    dialler.identity.versions = acceptor.identity.versions = (struct handshake_versions){2, 3};
    start(0);
    cr_assert(dialler.sent.data[15] == 3 && acceptor.sent.data[15] == 3);
    dialler.sent.data[15] = acceptor.sent.data[15] = 2;
    exchange();
    cr_expect_eq(dialler.handshake.state, HANDSHAKE_FAILED);
    cr_expect_eq(acceptor.handshake.state, HANDSHAKE_FAILED);
}

Test(handshake, another_protocol_and_an_unknown_link_version_are_named_at_once)
{
    start(0);
    feed(&dialler, SLICE("-"));
    assert_failed(&dialler, "does not speak troth's peer protocol");
    feed(&acceptor, SLICE("troth link\r\n\0\0\0\x63\0\0\0\x63"));
    assert_failed(&acceptor, "link version 99");
}

Test(handshake, release_0_1_0_is_named_and_finds_our_version_where_it_looks_for_one)
{
    start(0);
    cr_expect(slice_starts_with(buffer_slice(&acceptor.sent), SLICE("troth link\r\n\0\0\0\x02")));
    feed(&acceptor, SLICE("troth link\r\n\0\0\0\x01"));
    assert_failed(&acceptor, "it has link version 1; this troth speaks version 2. To upgrade from");
}

Test(handshake, a_public_key_that_gives_no_secret_is_refused)
{
    start(0);
    memset(dialler.sent.data + dialler.sent.size - crypto_kx_PUBLICKEYBYTES, 0,
           crypto_kx_PUBLICKEYBYTES);
    feed(&acceptor, buffer_slice(&dialler.sent));
    assert_failed(&acceptor, "its public key is not valid");
}

Test(handshake, an_end_that_hears_its_own_bytes_opens_no_link)
{
    start(0);
    for (size_t i = 0; i < acceptor.sent.size; i++)
        feed(&acceptor, (struct slice){&(char){acceptor.sent.data[i]}, 1});
    assert_failed(&acceptor, "wrong cluster key");
}

Test(handshake, a_long_hello_is_refused_by_its_header)
{
    start(0);
    feed(&acceptor, buffer_slice(&dialler.sent));
    const char stream_header[crypto_secretstream_xchacha20poly1305_HEADERBYTES] = {0};
    feed(&acceptor, (struct slice){stream_header, sizeof stream_header});
    feed(&acceptor, SLICE("\0\0\x10\0"));
    assert_failed(&acceptor, "too long");
}

Test(handshake, a_recording_opens_no_second_link)
{
    start(0);
    exchange();
    handshake_free(&acceptor.handshake);
    handshake_accept(&acceptor.handshake, &acceptor.identity, &acceptor.sent);
    cr_assert_eq(feed(&acceptor, buffer_slice(&dialler.sent)), HANDSHAKE_FAILED);
}

Test(handshake, batches_arrive_whole_however_they_are_cut)
{
    open_link();
    const size_t sizes[] = {1, FRAMES_FRAME_BYTES, 300, 2 * FRAMES_FRAME_BYTES + 1, 17};
    char *bytes = memory_alloc(sizes[3]);
    randombytes_buf_deterministic(bytes, sizes[3], (unsigned char[randombytes_SEEDBYTES]){0});
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        send_batch((struct slice){bytes, sizes[i]});
    cr_assert_null(memmem(dialler.sent.data, dialler.sent.size, bytes, 16));

    size_t arrived = 0;
    struct slice rest = buffer_slice(&dialler.sent);
    for (size_t cut = 1; rest.size > 0; cut = cut * 3 % 70001) {
        struct slice input = {rest.data, cut < rest.size ? cut : rest.size};
        rest = slice_skip(rest, input.size);
        for (struct slice batch; open_batch(&input, &batch) == FRAMES_BATCH; arrived++)
            cr_assert(slice_equal(batch, (struct slice){bytes, sizes[arrived]}));
    }
    cr_assert_eq(arrived, COUNT_OF(sizes));
    free(bytes);
}

/* Byte 3 ends the size, which the change makes smaller. */
Test(handshake, a_changed_frame_is_refused)
{
    for (size_t at = 3, size = at + 1; at < size; at++) {
        open_link();
        send_batch(SLICE("commit"));
        size = dialler.sent.size;
        dialler.sent.data[at] ^= 2;
        struct slice input = buffer_slice(&dialler.sent);
        cr_assert_eq(open_batch(&input, &(struct slice){0}), FRAMES_FORGED, "byte %zu", at);
        reset();
    }
}

Test(handshake, the_frame_after_a_dropped_one_is_refused)
{
    open_link();
    send_batch(SLICE("abort"));
    dialler.sent.size = 0;
    send_batch(SLICE("commit"));
    struct slice input = buffer_slice(&dialler.sent);
    cr_assert_eq(open_batch(&input, &(struct slice){0}), FRAMES_FORGED);
}

Test(handshake, a_repeated_frame_is_refused)
{
    open_link();
    send_batch(SLICE("commit"));
    struct slice first = buffer_slice(&dialler.sent);
    struct slice again = first;
    cr_assert_eq(open_batch(&first, &(struct slice){0}), FRAMES_BATCH);
    cr_assert_eq(open_batch(&again, &(struct slice){0}), FRAMES_FORGED);
}

Test(args, the_largest_one_fits_and_reads_back)
{
    static struct coordinator_args args = {.key = {{1, 2}}, .node_count = MAX_NODES};
    static struct coordinator_args copy;
    args.terms = handshake_terms(&(struct settings){.node_count = MAX_NODES});
    args.view = view_initial(MAX_NODES);
    for (size_t i = 0; i < MAX_NODES; i++) {
        args.view.since[i] = args.view.directory[i] = UINT64_MAX;
        memset(args.peers[i].host, 'a', ADDRESS_HOST_BYTES - 1);
        args.peers[i].port = (uint16_t)(UINT16_MAX - i);
        for (struct address_list *known = &args.known[i]; known->count < ADDRESS_LIST_MAX;)
            known->items[known->count++] = (struct address){
                "fe80:1111:2222:3333:4444:5555:255.255.255.255%fifteen-letters", UINT16_MAX};
    }
    struct buffer bytes = {0};
    struct error error;
    coordinator_args_encode(&args, &bytes);
    cr_assert_lt(bytes.size, COORDINATOR_ARGS_MAX_BYTES);
    cr_assert(coordinator_args_decode(&copy, buffer_slice(&bytes), &error), "%s", error.text);
    cr_assert(address_equal(&copy.peers[63], &args.peers[63]));
    cr_assert_eq(copy.known[63].count, ADDRESS_LIST_MAX);
    cr_assert(address_equal(&copy.known[63].items[3], &args.known[63].items[3]));
    cr_assert_arr_eq(copy.key.bytes, args.key.bytes, sizeof copy.key.bytes);
    cr_assert_str_eq(copy.terms.placement, "64 nodes");

    bytes.size--;
    cr_assert_not(coordinator_args_decode(&copy, buffer_slice(&bytes), &error));
    buffer_free(&bytes);
}
