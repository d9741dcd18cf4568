/* What every libFuzzer target defines. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Feeds one input to the code under test and returns 0. A finding is a failed assertion or a
 * sanitizer's report. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
