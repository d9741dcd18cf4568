#include "node/io/sink_body.h"

#include <jansson.h>
#include <sodium.h>

#include "common/net/logging.h"
#include "common/protocol/access.h"
#include "common/util/memory.h"

/* A JSON string if the bytes are UTF-8, and otherwise {"base64": "..."}. */
static json_t *describe_bytes(struct slice bytes)
{
    json_t *text = json_stringn(bytes.size ? bytes.data : "", bytes.size);
    if (text)
        return text;
    size_t size = sodium_base64_encoded_len(bytes.size, sodium_base64_VARIANT_ORIGINAL);
    char *encoded = memory_alloc(size);
    sodium_bin2base64(encoded, size, (const unsigned char *)bytes.data, bytes.size,
                      sodium_base64_VARIANT_ORIGINAL);
    json_t *wrapped = json_pack("{s:s}", "base64", encoded);
    free(encoded);
    return wrapped;
}

static int append(const char *text, size_t size, void *out)
{
    buffer_append(out, text, size);
    return 0;
}

void sink_body_write(struct buffer *out, struct slice stream, struct stream_entry entry)
{
    json_t *fields = json_array();
    int failed = 0;
    for (struct slice name, value;
         access_next_item(&entry.fields, &name) && access_next_item(&entry.fields, &value);)
        failed |= json_array_append_new(
            fields, json_pack("[o, o]", describe_bytes(name), describe_bytes(value)));
    json_t *body = json_pack("{s:o, s:s, s:o}", "stream", describe_bytes(stream), "id",
                             stream_id_name(entry.id).text, "fields", fields);
    if (failed || json_dump_callback(body, append, out, JSON_COMPACT) != 0)
        logging_fatal("out of memory for the body of a post");
    json_decref(body);
}
