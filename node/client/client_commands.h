/* Who is on a connection, and the CLIENT commands that record and show it. */
#pragma once

#include "node/command/command.h"

struct client_identity {
    uint64_t id;
    micros opened_at;
    struct buffer name;
    struct buffer library_name;
    struct buffer library_version;
    const struct command *last_command; /* NULL if there was none, or it was unknown */
};

command_serve client_commands_id;
command_serve client_commands_set_name;
command_serve client_commands_get_name;
command_serve client_commands_set_info;
command_serve client_commands_info;
command_serve client_commands_list;

/* If `name` cannot name a connection, writes the error. */
bool client_commands_check_name(struct slice name, struct reply *errors);

void client_commands_rename(struct client_identity *identity, struct slice name);
void client_commands_free(struct client_identity *identity);
