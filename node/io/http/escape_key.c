#include "node/io/http/escape_key.h"

#include <stdint.h>

#include "common/util/memory.h"

static const struct {
    uint32_t first, last;
} escaped_ranges[] = {
    {0x0000, 0x001f},       {0x007f, 0x00a0}, /* controls, and the no-break space */
    {0x00ad, 0x00ad},       {0x061c, 0x061c}, /* the soft hyphen, and the Arabic letter mark */
    {0x200b, 0x200f},       {0x2028, 0x202f}, /* marks of no width, of lines and of direction */
    {0x2060, 0x206f},       {0xfeff, 0xfeff}, {0xd800, 0xdfff}, /* surrogates */
    {0x110000, UINT32_MAX},
};

/* The size of the first character of `text`, or 0 if it is invalid or must be escaped. */
static size_t character_size(struct slice text)
{
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const unsigned char *bytes = (const unsigned char *)text.data;
    size_t size = bytes[0] < 0x80 ? 1 : bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    if ((bytes[0] & 0xc0) == 0x80 || bytes[0] >= 0xf8 || size > text.size)
        return 0;
    uint32_t code = size == 1 ? bytes[0] : bytes[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    for (size_t i = 0; i < COUNT_OF(escaped_ranges); i++) {
        if (code >= escaped_ranges[i].first && code <= escaped_ranges[i].last)
            return 0;
    }
    return code < least[size] ? 0 : size;
}

void escape_key_append(struct buffer *out, struct slice start, size_t size)
{
    for (struct slice rest = start; rest.size;) {
        size_t taken = character_size(rest);
        if (taken == 0)
            buffer_printf(out, "\\x%02x", (unsigned char)rest.data[0]);
        else if (rest.data[0] == '\\')
            buffer_printf(out, "\\\\");
        else
            buffer_append(out, rest.data, taken);
        rest = slice_skip(rest, taken ? taken : 1);
    }
    if (size > start.size)
        buffer_printf(out, "…");
}
