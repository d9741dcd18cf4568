/* Messages in words, for the trace. */
#pragma once

#include "common/protocol/message.h"

/* Appends one printable line, without its end. */
void describe_message(const struct message *message, struct buffer *out);

const char *describe_catch_up_step(enum catch_up_step step);
