#include "cli/command.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

enum command_status command_fail(const struct subcommand *command, enum command_status status,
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

void command_quote(const char *text, struct buffer *word)
{
    bool plain = *text;
    for (const char *next = text; *next; next++)
        plain = plain && (isalnum((unsigned char)*next) || strchr("/._-+", *next));
    if (plain) {
        buffer_printf(word, "%s", text);
        return;
    }
    buffer_printf(word, "'");
    for (; *text; text++)
        buffer_printf(word, *text == '\'' ? "'\\'%c" : "%c", *text);
    buffer_printf(word, "'");
}
