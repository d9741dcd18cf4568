/* Converts a text file to one standard form, whichever editor saved it. Every parser of a user's
 * file reads it through here.
 *
 * The result is UTF-8 with no byte-order mark and no NUL, in which every line ends in one '\n'. The
 * input may be UTF-8, UTF-16 or UTF-32, with or without a mark, with LF, CRLF or CR. */
#pragma once

#include "common/util/buffer.h"
#include "common/util/error.h"

/* Both append the text to `text`, which the caller frees whatever the result. An error starts with
 * the file's name, and gives the line if there is one. */
bool text_file_read(const char *path, size_t max_bytes, struct buffer *text, struct error *error);
bool text_file_decode(const char *name, struct slice bytes, struct buffer *text,
                      struct error *error);

/* Takes the next line, without its '\n', off the front of `text`. False after the last. */
bool text_file_next_line(struct slice *text, struct slice *line);

bool text_file_starts_with_space(struct slice text);

/* Without the white space at either end, no-break spaces included. */
struct slice text_file_trim(struct slice text);
