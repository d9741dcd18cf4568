#include "sim/report/trace.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

enum {
    REMARK_COLUMN = 64
};

static void begin_line(struct trace *trace, const char *actor)
{
    if (trace->column)
        fputc('\n', trace->out);
    trace->column = (size_t)fprintf(trace->out, "[%5" PRIu64 ".%03" PRIu64 "] %-5s ",
                                    *trace->now / MILLISECOND, *trace->now % MILLISECOND, actor);
    trace->has_remark = false;
    snprintf(trace->actor, sizeof trace->actor, "%s", actor);
}

void trace_event(struct trace *trace, const char *actor, const char *format, ...)
{
    if (!trace->out)
        return;
    begin_line(trace, actor);
    va_list arguments;
    va_start(arguments, format);
    trace->column += (size_t)vfprintf(trace->out, format, arguments);
    va_end(arguments);

    /* An assertion may fail next, and the lines before it are the ones that matter. */
    fflush(trace->out);
}

void trace_remark(struct trace *trace, const char *actor, const char *remark)
{
    if (!trace->out)
        return;
    if (strcmp(trace->actor, actor) != 0)
        begin_line(trace, actor);
    if (trace->has_remark) {
        fprintf(trace->out, "; %s", remark);
    } else {
        int gap = trace->column + 2 < REMARK_COLUMN ? (int)(REMARK_COLUMN - trace->column) : 2;
        fprintf(trace->out, "%*s%s", gap, "", remark);
    }
    trace->has_remark = true;
    fflush(trace->out);
}

void trace_close(struct trace *trace)
{
    if (trace->out && trace->column) {
        fputc('\n', trace->out);
        fflush(trace->out);
    }
    trace->out = NULL;
}
