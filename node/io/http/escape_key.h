/* A key, which may be any bytes, as text for people. */
#pragma once

#include "common/util/buffer.h"

/* Appends valid UTF-8 for `start`, and an ellipsis if the whole, of `size` bytes, has more.
 * A byte becomes \xNN if it is not part of a character, or if that character
 * is invisible or reorders its neighbours. A backslash is doubled. */
void escape_key_append(struct buffer *out, struct slice start, size_t size);
