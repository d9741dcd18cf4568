#include "common/protocol/observer.h"

#include "common/util/buffer.h"

__attribute__((format(printf, 3, 0))) static void
tell(void (*listener)(void *, const char *), void *context, const char *format, va_list arguments)
{
    if (!listener)
        return;
    struct buffer line = {0};
    buffer_vprintf(&line, format, arguments);
    listener(context, line.data);
    buffer_free(&line);
}

void observer_notice(const struct observer *observer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    tell(observer->notice, observer->context, format, arguments);
    va_end(arguments);
}

void observer_trace(const struct observer *observer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    tell(observer->trace, observer->context, format, arguments);
    va_end(arguments);
}
