/* Checking a password. */
#pragma once

#include "common/util/slice.h"

/* Compares hashes of the two, so that its running time does not reveal where they differ, or
 * whether their lengths do. */
bool secret_equal(struct slice a, struct slice b);
