/* The "name:value" lines of a reply to INFO. */
#pragma once

#include <inttypes.h>

#include "common/util/buffer.h"

static inline void info_lines_text(struct buffer *info, const char *name, const char *value)
{
    buffer_printf(info, "%s:%s\r\n", name, value);
}

static inline void info_lines_number(struct buffer *info, const char *name, uint64_t value)
{
    buffer_printf(info, "%s:%" PRIu64 "\r\n", name, value);
}
