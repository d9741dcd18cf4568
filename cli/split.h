/* Lists in a text, such as "a,b,c". */
#pragma once

#include "common/util/slice.h"

/* Takes the text before the next `separator` off the front of `rest`, and the separator too.
 * False once `rest` is empty. */
static inline bool split_next(struct slice *rest, char separator, struct slice *item)
{
    if (rest->size == 0)
        return false;
    const char *end = memchr(rest->data, separator, rest->size);
    *item = (struct slice){rest->data, end ? (size_t)(end - rest->data) : rest->size};
    *rest = slice_skip(*rest, item->size + (end != NULL));
    return true;
}
