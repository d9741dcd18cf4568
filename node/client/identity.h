/* Who is on a connection, and the CLIENT commands that record and show it. */
#pragma once

#include "node/client/table.h"

struct identity {
    uint64_t id;
    micros opened_at;
    struct buffer name;
    struct buffer library_name;
    struct buffer library_version;
    const struct command *last_command; /* NULL if there was none, or it was unknown */
};

command_serve identity_id;
command_serve identity_set_name;
command_serve identity_get_name;
command_serve identity_set_info;
command_serve identity_info;
command_serve identity_list;

/* If `name` cannot name a connection, writes the error. */
bool identity_check_name(struct slice name, struct reply *errors);

void identity_rename(struct identity *identity, struct slice name);
void identity_free(struct identity *identity);
