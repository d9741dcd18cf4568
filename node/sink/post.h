/* One entry of a stream, on its way to a sink's receiver. */
#pragma once

#include "common/protocol/stream_format.h"

struct post {
    size_t sink;  /* its index in the settings */
    char key[80]; /* the idempotency key: the same in each try, and in no other post */
    struct stream_entry entry;
};
