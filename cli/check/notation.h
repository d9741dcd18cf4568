/* Reads histories such as `r1(x) w2[x] c1 a2`. docs/cli.md gives the notation. */
#pragma once

#include "cli/check/history.h"
#include "common/util/error.h"

/* A recorded history starts with this word and the number of its format. */
#define NOTATION_RECORDED "troth-history"
#define NOTATION_FORMAT 1

/* `text` is as text_file.h gives it, is under 4 GiB, and must outlive the history. An error starts
 * with `name`, a line and a column. Whatever the result, call history_free. */
bool notation_parse(const char *name, struct slice text, struct history *history,
                    struct error *error);
