/* Checking a password. */
#pragma once

#include "common/util/slice.h"

/* Compares digests, so that the time tells neither where the two differ nor whether in length. */
bool secret_equal(struct slice a, struct slice b);
