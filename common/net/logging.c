#include "common/net/logging.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "common/net/loop.h"
#include "common/util/hash.h"
#include "common/util/memory.h"

#define QUIET_PERIOD (30 * SECOND)

struct line {
    char text[1024];
};

static char name[48];

void logging_set_name(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
}

__attribute__((format(printf, 1, 0))) static struct line format_line(const char *format,
                                                                     va_list arguments)
{
    struct line line;
    vsnprintf(line.text, sizeof line.text, format, arguments);
    for (char *byte = line.text; *byte; byte++) {
        if (iscntrl((unsigned char)*byte))
            *byte = ' ';
    }
    return line;
}

static void print(const struct line *line)
{
    micros wall = loop_clock().wall;
    time_t seconds = (time_t)(wall / SECOND);
    struct tm parts;
    char stamp[32];
    strftime(stamp, sizeof stamp, "%FT%T", gmtime_r(&seconds, &parts));
    fprintf(stderr, "%s.%03uZ %s: %s\n", stamp, (unsigned)(wall % SECOND / MILLISECOND), name,
            line->text);
}

void logging_line(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct line line = format_line(format, arguments);
    va_end(arguments);
    print(&line);
}

void logging_notice(void *context, const char *line)
{
    (void)context;
    logging_line("%s", line);
}

void logging_fatal(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct line line = format_line(format, arguments);
    va_end(arguments);
    print(&line);
    _exit(EXIT_FAILURE);
}

static bool admit(struct logging_limit *limit, const struct line *line)
{
    uint64_t hash = hash_bytes(&(struct hash_key){{0}}, slice_of(line->text));
    micros now = loop_clock().steady;
    size_t vacant = COUNT_OF(limit->recent);
    for (size_t i = 0; i < COUNT_OF(limit->recent); i++) {
        if (limit->recent[i].until <= now)
            vacant = i;
        else if (limit->recent[i].hash == hash)
            return false;
    }
    if (vacant == COUNT_OF(limit->recent))
        return false;
    limit->recent[vacant].hash = hash;
    limit->recent[vacant].until = now + QUIET_PERIOD;
    return true;
}

void logging_limited(struct logging_limit *limit, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct line line = format_line(format, arguments);
    va_end(arguments);
    if (admit(limit, &line))
        print(&line);
}
