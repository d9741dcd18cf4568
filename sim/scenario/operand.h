/* The placeholders in the forms of a scenario's statements, such as NODES in "restart NODES". */
#pragma once

#include "sim/scenario/script.h"

bool operand_is_placeholder(struct slice token);

/* Reads `word` into the statement. If it does not fit, `why` says what would. */
bool operand_read(const struct script *script, struct slice placeholder, struct slice word,
                  struct statement *statement, struct error *why);
