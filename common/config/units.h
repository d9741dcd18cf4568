/* Numbers, durations, sizes and node names as people write them. Letter case does not matter.
 * Each function is false if the text is anything else, or too large to hold. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/clock.h"
#include "common/util/slice.h"

/* Decimal digits only. */
bool units_number(struct slice text, uint64_t *number);

/* "250ms", "1.5s", "2 m", "1h" */
bool units_duration(struct slice text, micros *duration);

/* "4096", "64KiB", "16MiB", "1GiB"; "kB", "MB" and "GB" are powers of 1000. */
bool units_size(struct slice text, uint64_t *bytes);

/* "n1" to "n64" */
bool units_node(struct slice text, node_id *node);

/* Whether `text` is `word`, in any letter case. */
bool units_is_word(struct slice text, const char *word);
