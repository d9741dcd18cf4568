/* The one connection through which a backup or a restore goes. */
#pragma once

#include "cli/survey.h"

#define CONTACT_DEFAULT_SECONDS 60

/* An entry for a table of options. */
// clang-format off
#define CONTACT_TIMEOUT_OPTION(seconds)                                                            \
    {"timeout", "SECONDS", "how long to wait for one answer (60)", .number = (seconds), 1, 86400}
// clang-format on

struct contact {
    struct survey survey;
    struct remote *remote;
};

/* After COMMAND_OK, call contact_close. */
enum command_status contact_open(struct contact *contact, const struct survey_target *target,
                                 uint64_t seconds, struct error *error);
void contact_close(struct contact *contact);

/* Sends a command, written as for hiredis. Returns its reply, for freeReplyObject, or NULL if that
 * is an error, is not of `type`, or does not come. */
redisReply *contact_ask(struct contact *contact, int type, struct error *error, const char *format,
                        ...);

/* The same for "COMMAND BEGIN version", again and again while a change of view refuses it. */
redisReply *contact_begin(struct contact *contact, const char *command, int type,
                          struct error *error);
