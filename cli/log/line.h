/* A record of the stable log as one printable line. */
#pragma once

#include "common/protocol/record.h"

/* Appends the line, without its end. It names at most `most_writes` of a part's writes. */
void line_describe(const struct record *record, size_t most_writes, struct buffer *out);
