/* The sinks of the nodes that answered a survey. */
#pragma once

#include "cli/survey.h"

/* An array of objects, for json_decref. */
json_t *sinks_list(const struct survey *survey);

/* Prints a table after an empty line, unless there is no sink. */
void sinks_print(const struct survey *survey);
