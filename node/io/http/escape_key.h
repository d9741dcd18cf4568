/* A key, which may be any bytes, as text for people. */
#pragma once

#include "common/util/buffer.h"

/* Appends `start`, the first bytes of a key of `size` bytes, as valid UTF-8, with an ellipsis if
 * the key is longer. A byte becomes \xNN if it is not part of a character, or if that character is
 * invisible or changes the direction of text. A backslash is doubled. */
void escape_key_append(struct buffer *out, struct slice start, size_t size);
