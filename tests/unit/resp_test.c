#include <criterion/criterion.h>

#include "common/protocol/limits.h"
#include "node/resp/request.h"

/* A connection's input. What it has understood is in `heard`: "[GET|a]" for a request, and the
 * error reply for anything else. */
struct reader {
    struct resp_request request;
    struct buffer input;
    struct reply heard;
    bool stranger;
    bool broken;
};

static struct reader reader;
static struct reply reply;

static void clean_up(void)
{
    request_free(&reader.request);
    buffer_free(&reader.input);
    buffer_free(&reader.heard.bytes);
    reader = (struct reader){0};
    buffer_free(&reply.bytes);
}

TestSuite(request, .fini = clean_up);
TestSuite(reply, .fini = clean_up);

static bool is_first(struct slice name, size_t index)
{
    (void)name;
    return index == 1;
}

static void note(struct arguments arguments)
{
    for (size_t i = 0; i < arguments.count; i++) {
        buffer_append_slice(&reader.heard.bytes, i ? SLICE("|") : SLICE("["));
        buffer_append_slice(&reader.heard.bytes, arguments.items[i]);
    }
    buffer_append_slice(&reader.heard.bytes, arguments.count ? SLICE("]") : SLICE(""));
}

static void feed(struct slice bytes)
{
    buffer_append_slice(&reader.input, bytes);
    struct slice input = buffer_slice(&reader.input);
    struct request_rules rules = {!reader.stranger, is_first};
    while (!reader.broken) {
        enum request_status status = request_parse(&reader.request, &input, rules, &reader.heard);
        if (status == REQUEST_PARTIAL)
            break;
        if (status == REQUEST_READY)
            note(reader.request.arguments);
        reader.broken = status == REQUEST_BROKEN;
    }
    buffer_consume(&reader.input, reader.input.size - input.size);
}

static void feed_filler(size_t size)
{
    char block[4096];
    memset(block, 'x', sizeof block);
    for (; size > sizeof block; size -= sizeof block)
        feed((struct slice){block, sizeof block});
    feed((struct slice){block, size});
}

static void expect(const struct reply *actual, struct slice expected)
{
    struct slice bytes = buffer_slice(&actual->bytes);
    cr_assert(slice_equal(bytes, expected), "%s is not %s", slice_quote(bytes).text,
              slice_quote(expected).text);
}

/* The same must be heard however the bytes are cut into pieces. */
static void expect_heard(struct slice bytes, struct slice expected)
{
    for (size_t piece = 1; piece <= bytes.size; piece++) {
        for (size_t at = 0; at < bytes.size; at += piece)
            feed(
                (struct slice){bytes.data + at, bytes.size - at < piece ? bytes.size - at : piece});
        expect(&reader.heard, expected);
        clean_up();
    }
}

Test(request, arrays_are_binary_safe_and_may_be_pipelined)
{
    expect_heard(SLICE("*3\r\n$3\r\nSET\r\n$0\r\n\r\n$4\r\n\r\n\0*\r\n*1\r\n$4\r\nPING\r\n"),
                 SLICE("[SET||\r\n\0*][PING]"));
}

Test(request, empty_arrays_and_lines_are_no_commands)
{
    expect_heard(SLICE("*0\r\n*-1\r\n\r\n \n*1\r\n$1\r\na\r\n"), SLICE("[a]"));
}

Test(request, inline_commands_follow_the_quoting_of_redis_cli)
{
    expect_heard(SLICE("  SET\tk  v\nGET k\r\n"), SLICE("[SET|k|v][GET|k]"));
    expect_heard(SLICE("\"a b\" \"\" \"\\x41\\xzz\\n\\\"\"\n"), SLICE("[a b||Axzz\n\"]"));
    expect_heard(SLICE("'a\\'b\\n' c\"d e\"\n"), SLICE("[a'b\\n|cd e]"));
}

Test(request, malformed_input_names_its_fault_and_ends_the_stream)
{
    const char *const cases[][2] = {
        {"*x\r\n", "invalid multibulk length"},
        {"*1\n", "invalid multibulk length"},
        {"*111111111111111111111111111111", "invalid multibulk length"},
        {"*1\r\n$-1\r\n", "invalid bulk length"},
        {"*1\r\n$\r\n", "invalid bulk length"},
        {"*1\r\n:1\r\n", "expected '$', got ':'"},
        {"*1\r\n\n", "expected '$', got ' '"},
        {"*1\r\n$1\r\nabc", "a bulk string does not end where its length says"},
        {"GET \"a\nPING\n", "unbalanced quotes in request"},
        {"GET 'a'b\n", "unbalanced quotes in request"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct buffer error = {0};
        buffer_printf(&error, "-ERR Protocol error: %s\r\n", cases[i][1]);
        expect_heard(slice_of(cases[i][0]), buffer_slice(&error));
        buffer_free(&error);
    }
}

Test(request, a_long_value_is_refused_at_its_header_and_dropped_as_it_comes)
{
    feed(SLICE("*4\r\n$3\r\nSET\r\n$1\r\nk\r\n$16777217\r\n"));
    expect(&reader.heard, SLICE("-LIMIT a value may have at most 16 MiB\r\n"));
    reader.heard.bytes.size = 0;
    feed_filler(LIMIT_VALUE_BYTES + 1);
    cr_assert_lt(reader.input.capacity, 64 * 1024);
    feed(SLICE("\r\n$2\r\nNX\r\nPING\r\n"));
    expect(&reader.heard, SLICE("[PING]"));
}

Test(request, a_long_key_is_refused_in_either_form)
{
    feed(SLICE("*2\r\n$3\r\nGET\r\n$4097\r\n"));
    expect(&reader.heard, SLICE("-LIMIT a key may have at most 4 KiB\r\n"));
    feed_filler(LIMIT_KEY_BYTES + 1);
    reader.heard.bytes.size = 0;
    feed(SLICE("\r\nGET "));
    feed_filler(LIMIT_KEY_BYTES + 1);
    feed(SLICE("\r\nPING\r\n"));
    expect(&reader.heard, SLICE("-LIMIT a key may have at most 4 KiB\r\n[PING]"));
}

Test(request, announced_lengths_take_no_memory)
{
    feed(SLICE("*10000000\r\n$16777216\r\nabc"));
    expect(&reader.heard, SLICE(""));
    cr_assert_lt(reader.input.capacity + reader.request.capacity, 1024);
}

Test(request, an_endless_line_ends_the_stream)
{
    feed_filler(REQUEST_INLINE_BYTES + 1);
    expect(&reader.heard, SLICE("-LIMIT an inline command may have at most 64 KiB\r\n"));
    cr_assert(reader.broken);
}

Test(request, an_unauthenticated_client_may_send_only_small_requests)
{
    reader.stranger = true;
    feed(SLICE("*11\r\n"));
    expect(&reader.heard, SLICE("-ERR Protocol error: unauthenticated multibulk length\r\n"));
    clean_up();
    reader.stranger = true;
    feed(SLICE("*1\r\n$16385\r\n"));
    expect(&reader.heard, SLICE("-ERR Protocol error: unauthenticated bulk length\r\n"));
}

static void write_every_type(struct reply *out)
{
    reply_map(out, 1);
    reply_string(out, SLICE("_\r\n"));
    reply_set(out, 4);
    reply_null(out);
    reply_text(out, SLICE("hi"));
    reply_integer(out, INT64_MIN);
    reply_array(out, 1);
    reply_ok(out);
}

#define EVERY_TYPE_IN_RESP2                                                                        \
    SLICE("*2\r\n$3\r\n_\r\n\r\n*4\r\n$-1\r\n$2\r\nhi\r\n:-9223372036854775808\r\n*1\r\n+OK\r\n")
#define EVERY_TYPE_IN_RESP3                                                                        \
    SLICE("%1\r\n$3\r\n_\r\n\r\n~4\r\n_\r\n=6\r\ntxt:hi\r\n:-9223372036854775808\r\n*1\r\n+"       \
          "OK\r\n")

Test(reply, takes_the_form_of_its_protocol)
{
    write_every_type(&reply);
    expect(&reply, EVERY_TYPE_IN_RESP2);
    reply.bytes.size = 0;
    reply.resp3 = true;
    write_every_type(&reply);
    expect(&reply, EVERY_TYPE_IN_RESP3);
}

Test(reply, translation_gives_what_writing_would_have)
{
    cr_assert(reply_translate(&reply, EVERY_TYPE_IN_RESP3));
    expect(&reply, EVERY_TYPE_IN_RESP2);
    cr_assert_not(reply_translate(&reply, SLICE("$5\r\nab\r\n")));
}

Test(reply, an_error_stays_one_line_whatever_it_quotes)
{
    reply_error(&reply, "ERR '%s'", "a\r\n+OK\x1b");
    expect(&reply, SLICE("-ERR 'a  +OK '\r\n"));
}

Test(arguments, integers_are_as_strict_as_in_redis)
{
    const char *const wrong[] = {"",
                                 "-",
                                 "+1",
                                 "007",
                                 "-0",
                                 " 1",
                                 "1 ",
                                 "1.0",
                                 "9223372036854775808",
                                 "-9223372036854775809"};
    int64_t value;
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        cr_assert_not(arguments_parse_integer(slice_of(wrong[i]), &value), "%s", wrong[i]);
    cr_assert(arguments_parse_integer(SLICE("0"), &value) && value == 0);
    cr_assert(arguments_parse_integer(SLICE("9223372036854775807"), &value) && value == INT64_MAX);
    cr_assert(arguments_parse_integer(SLICE("-9223372036854775808"), &value) && value == INT64_MIN);
}
