#include "common/util/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool error_set(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    error->damage_size = 0;
    return false;
}

bool error_mark_damage(struct error *error, const char *advice)
{
    size_t size = error->damage_size = strlen(error->text);
    snprintf(error->text + size, sizeof error->text - size, "%s", advice);
    return false;
}
