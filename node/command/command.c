#include "node/command/command.h"

static const struct command *search(struct command_list list, size_t prefix, struct slice name)
{
    for (size_t i = 0; i < list.count; i++) {
        struct slice known = list.items[i].name;
        if (known.size == prefix + name.size && arguments_match(name, slice_skip(known, prefix)))
            return &list.items[i];
    }
    return NULL;
}

const struct command *command_find(struct command_list list, struct slice name)
{
    return search(list, 0, name);
}

const struct command *command_find_subcommand(const struct command *parent, struct slice name)
{
    return search(parent->subcommands, parent->name.size + 1, name);
}

struct command_name command_upper_name(const struct command *command)
{
    const char *bar = strchr(command->name.data, '|');
    const char *word = bar ? bar + 1 : command->name.data;
    struct command_name name = {0};
    for (size_t i = 0; word[i] && i + 1 < sizeof name.text; i++)
        name.text[i] = (char)(word[i] - 'a' + 'A');
    return name;
}

bool command_arity_fits(const struct command *command, size_t argument_count)
{
    return command->arity < 0 ? argument_count >= (size_t)-command->arity
                              : argument_count == (size_t)command->arity;
}

bool command_is_key(const struct command *command, size_t index)
{
    struct key_positions keys = command->keys;
    return keys.first && index >= (size_t)keys.first &&
           (keys.last < 0 || index <= (size_t)keys.last) &&
           (index - (size_t)keys.first) % (size_t)keys.step == 0;
}

void command_plan(const struct command *command, struct plan *plan, struct arguments arguments)
{
    if (command->plan) {
        command->plan(plan, arguments);
        return;
    }
    for (size_t i = 1; i < arguments.count; i++) {
        if (command_is_key(command, i))
            plan_key(plan, arguments.items[i], command->access);
    }
}
