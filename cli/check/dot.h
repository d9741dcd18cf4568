/* The precedence graph in Graphviz's language. */
#pragma once

#include "cli/check/check_result.h"

/* A longer history is drawn without the arcs that others imply, to keep the drawing linear. */
#define DOT_MAX_IN_FULL 1000

/* Each arc is labelled with the items of its conflicts. Those of the result's cycle are red. */
void dot_print(const struct check_result *result, FILE *out);
