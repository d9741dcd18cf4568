/* The accesses by which a transaction looks at locks, or gives them back. */
#pragma once

#include "node/participant/part.h"

/* Carries out `access` if it is one of those. */
void lock_ops_answer(struct part *part, struct access *access);
