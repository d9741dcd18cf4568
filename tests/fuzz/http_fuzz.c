/* No header without the password opens the gate, and any key becomes text that JSON can hold. */
#include <assert.h>
#include <jansson.h>

#include "node/io/http/auth.h"
#include "node/io/http/escape_key.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice bytes = {(const char *)data, size};
    struct buffer text = {0};
    buffer_printf(&text, "Basic %.*s", (int)size, size ? bytes.data : "");
    const char *header = text.data + strlen("Basic ");
    const struct slice password = SLICE("it is never guessed in time");
    assert(!auth_has_password(header, password) && !auth_has_password(text.data, password));
    auth_knows_host(header, "box");

    text.size = 0;
    escape_key_append(&text, bytes, size);
    json_t *string = json_stringn(text.data, text.size);
    assert(string && text.size >= size);
    json_decref(string);
    buffer_free(&text);
    return 0;
}
