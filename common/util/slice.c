#include "common/util/slice.h"

#include <stdio.h>

bool slice_contains(struct slice slice, struct slice part)
{
    return slice.size && memmem(slice.data, slice.size, part.data, part.size);
}

int slice_compare(struct slice a, struct slice b)
{
    size_t shared = a.size < b.size ? a.size : b.size;
    int order = shared ? memcmp(a.data, b.data, shared) : 0;
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

struct slice_text slice_quote(struct slice slice)
{
    struct slice_text quoted = {"\""};
    const size_t room = sizeof quoted.text - sizeof "\\xff\"...";
    size_t used = 1;
    size_t i = 0;
    for (; i < slice.size && used <= room; i++) {
        unsigned char byte = (unsigned char)slice.data[i];
        const char *format = byte < ' ' || byte > '~'        ? "\\x%02x"
                             : (byte == '"' || byte == '\\') ? "\\%c"
                                                             : "%c";
        used += (size_t)snprintf(quoted.text + used, sizeof quoted.text - used, format, byte);
    }
    snprintf(quoted.text + used, sizeof quoted.text - used, i < slice.size ? "\"..." : "\"");
    return quoted;
}
