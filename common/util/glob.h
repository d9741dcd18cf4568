/* Redis's glob patterns: `*`, `?`, `[abc]`, `[a-z]`, `[^abc]`, and `\` before a literal byte. */
#pragma once

#include "common/util/slice.h"

/* Every pattern is valid. Takes at most pattern.size * text.size steps. */
bool glob_match(struct slice pattern, struct slice text);

/* The start of `pattern` that has no special character, and so begins every match. */
struct slice glob_literal_prefix(struct slice pattern);
