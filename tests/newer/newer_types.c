/* A program that links this breaks the rule that a new type waits until every member has it. With
 * NEWER_TYPE=message in its environment it sends one message of an unknown type, and with
 * NEWER_TYPE=record it logs a record of an unknown type in place of each of its views. */
#include <stdlib.h>

#include "common/protocol/record.h"

enum {
    UNKNOWN_TYPE = 200
};

typedef void message_encoder(const struct message *message, struct buffer *out);
typedef void record_encoder(const struct record *record, struct buffer *out);

message_encoder real_message_encode __asm__("__real_message_encode");
message_encoder newer_message_encode __asm__("__wrap_message_encode");
record_encoder real_record_encode __asm__("__real_record_encode");
record_encoder newer_record_encode __asm__("__wrap_record_encode");

static bool is_asked_for(const char *unit)
{
    const char *asked = getenv("NEWER_TYPE");
    return asked && strcmp(asked, unit) == 0;
}

void newer_message_encode(const struct message *message, struct buffer *out)
{
    static bool sent;
    if (!sent && message->type == MESSAGE_VISIT && is_asked_for("message")) {
        real_message_encode(&(struct message){.type = UNKNOWN_TYPE}, out);
        sent = true;
    }
    real_message_encode(message, out);
}

void newer_record_encode(const struct record *record, struct buffer *out)
{
    if (record->type == RECORD_VIEW && is_asked_for("record"))
        real_record_encode(&(struct record){.type = UNKNOWN_TYPE}, out);
    else
        real_record_encode(record, out);
}
