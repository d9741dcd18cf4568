/* As much of the Protocol Buffers encoding as etcd's transactions need: numbers and bytes. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

void protobuf_put_number(struct buffer *message, unsigned field, uint64_t number);
void protobuf_put_bytes(struct buffer *message, unsigned field, struct slice bytes);

/* Turns all that follows the offset `start` into one field, which holds it as a message. */
void protobuf_wrap(struct buffer *message, size_t start, unsigned field);

/* Finds the next `field` that holds bytes or a message, and moves `rest` past it. False if there is
 * none before the end, or before anything malformed. */
bool protobuf_next_bytes(struct slice *rest, unsigned field, struct slice *bytes);

/* The first such field, or else the default: empty, or 0. */
struct slice protobuf_bytes(struct slice message, unsigned field);
uint64_t protobuf_number(struct slice message, unsigned field);
