#include "cli/command.h"

#include <stdarg.h>
#include <stdio.h>

enum command_status command_fail(const struct command *command, enum command_status status,
                                 const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "troth %s: ", command->name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    return status;
}
