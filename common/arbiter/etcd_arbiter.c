/* PREFIXepoch holds the epoch in decimal, and PREFIXview the view. Each call is one etcd
 * transaction, which is linearizable and ends by reading both. Repeating a swap at another endpoint
 * is safe: if the first try got through, the second loses and reads what the first wrote. */
#include "common/arbiter/etcd_arbiter.h"

#include <assert.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "common/arbiter/etcd_gateway.h"
#include "common/util/memory.h"

#define DEFAULT_PREFIX "/troth/"

struct etcd_arbiter {
    struct arbiter arbiter;
    struct etcd_gateway *gateway;
    json_t *epoch_key;
    json_t *view_key;
    struct slice_text prefix; /* for messages */
};

/* The gateway carries all keys and values in base64. */
static json_t *encode(struct slice bytes)
{
    size_t size = sodium_base64_encoded_len(bytes.size, sodium_base64_VARIANT_ORIGINAL);
    char *text = memory_alloc(size);
    sodium_bin2base64(text, size, (const unsigned char *)bytes.data, bytes.size,
                      sodium_base64_VARIANT_ORIGINAL);
    json_t *string = json_string(text);
    free(text);
    return string;
}

static bool decode(const json_t *string, struct buffer *out)
{
    size_t length = json_string_length(string);
    size_t size;
    if (length == 0 || sodium_base642bin((unsigned char *)buffer_reserve(out, length), length,
                                         json_string_value(string), length, NULL, &size, NULL,
                                         sodium_base64_VARIANT_ORIGINAL) != 0)
        return false;
    out->size += size;
    return true;
}

static json_t *encode_epoch(uint64_t epoch)
{
    char text[24];
    snprintf(text, sizeof text, "%" PRIu64, epoch);
    return encode(slice_of(text));
}

static json_t *encode_key(const char *prefix, const char *name)
{
    struct buffer key = {0};
    buffer_printf(&key, "%s%s", prefix, name);
    json_t *encoded = encode(buffer_slice(&key));
    buffer_free(&key);
    return encoded;
}

static json_t *get_request(json_t *key)
{
    return json_pack("{s:{s:O}}", "request_range", "key", key);
}

/* Takes over `value`. */
static json_t *put_request(json_t *key, json_t *value)
{
    return json_pack("{s:{s:O, s:o}}", "request_put", "key", key, "value", value);
}

static json_t *absence_test(json_t *key)
{
    return json_pack("{s:O, s:s, s:s, s:s}", "key", key, "result", "EQUAL", "target", "CREATE",
                     "create_revision", "0");
}

static json_t *epoch_tests(const struct etcd_arbiter *etcd, uint64_t expected)
{
    if (expected == 0)
        return json_pack("[o, o]", absence_test(etcd->epoch_key), absence_test(etcd->view_key));
    return json_pack("[{s:O, s:s, s:s, s:o}]", "key", etcd->epoch_key, "result", "EQUAL", "target",
                     "VALUE", "value", encode_epoch(expected));
}

/* The result of the read that comes `from_end` before the end of the transaction. */
static const json_t *range_result(const json_t *answer, size_t from_end)
{
    const json_t *responses = json_object_get(answer, "responses");
    const json_t *response = json_array_get(responses, json_array_size(responses) - from_end);
    return json_object_get(response, "response_range");
}

static bool take_view(const struct etcd_arbiter *etcd, const json_t *answer, struct buffer *current,
                      struct error *error)
{
    const json_t *epoch_range = range_result(answer, 2);
    const json_t *view_range = range_result(answer, 1);
    if (!json_is_object(epoch_range) || !json_is_object(view_range))
        return error_set(error, "etcd's answer lacks the keys that were asked for");
    const json_t *epoch = json_array_get(json_object_get(epoch_range, "kvs"), 0);
    const json_t *view = json_array_get(json_object_get(view_range, "kvs"), 0);
    if (!epoch && !view)
        return true;
    if (!epoch || !decode(json_object_get(view, "value"), current))
        return error_set(error, "of the etcd keys under %s, \"%s\" is missing or damaged",
                         etcd->prefix.text, epoch ? "view" : "epoch");
    return true;
}

/* Takes over `request`. */
static bool transact(struct etcd_arbiter *etcd, json_t *request, struct buffer *current,
                     struct error *error)
{
    json_t *answer = etcd_gateway_call(etcd->gateway, "/v3/kv/txn", request, error);
    bool answered = answer && take_view(etcd, answer, current, error);
    json_decref(answer);
    json_decref(request);
    return answered;
}

static bool read_view(struct arbiter *arbiter, struct buffer *current, struct error *error)
{
    struct etcd_arbiter *etcd = CONTAINER_OF(arbiter, struct etcd_arbiter, arbiter);
    json_t *request = json_pack("{s:[o, o]}", "success", get_request(etcd->epoch_key),
                                get_request(etcd->view_key));
    return transact(etcd, request, current, error);
}

static bool swap_view(struct arbiter *arbiter, uint64_t expected, uint64_t epoch, struct slice view,
                      struct buffer *current, struct error *error)
{
    assert(epoch > expected && view.size > 0);
    struct etcd_arbiter *etcd = CONTAINER_OF(arbiter, struct etcd_arbiter, arbiter);
    json_t *won = json_pack("[o, o, o, o]", put_request(etcd->epoch_key, encode_epoch(epoch)),
                            put_request(etcd->view_key, encode(view)), get_request(etcd->epoch_key),
                            get_request(etcd->view_key));
    json_t *lost = json_pack("[o, o]", get_request(etcd->epoch_key), get_request(etcd->view_key));
    json_t *request = json_pack("{s:o, s:o, s:o}", "compare", epoch_tests(etcd, expected),
                                "success", won, "failure", lost);
    return transact(etcd, request, current, error);
}

static void close_arbiter(struct arbiter *arbiter)
{
    struct etcd_arbiter *etcd = CONTAINER_OF(arbiter, struct etcd_arbiter, arbiter);
    etcd_gateway_close(etcd->gateway);
    json_decref(etcd->epoch_key);
    json_decref(etcd->view_key);
    free(etcd);
}

struct arbiter *etcd_arbiter_open(const struct etcd_options *options, struct error *error)
{
    struct etcd_gateway *gateway = etcd_gateway_open(options, error);
    if (!gateway)
        return NULL;
    const char *prefix = options->prefix ? options->prefix : DEFAULT_PREFIX;
    struct etcd_arbiter *etcd = memory_alloc(sizeof *etcd);
    *etcd = (struct etcd_arbiter){
        .arbiter = {read_view, swap_view, close_arbiter},
        .gateway = gateway,
        .epoch_key = encode_key(prefix, "epoch"),
        .view_key = encode_key(prefix, "view"),
        .prefix = slice_quote(slice_of(prefix)),
    };
    return &etcd->arbiter;
}
