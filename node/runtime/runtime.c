#include "node/runtime/runtime.h"

void runtime_halt(struct runtime *runtime, const char *format, ...)
{
    if (runtime->halted)
        return;
    runtime->halted = true;
    struct buffer reason = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&reason, format, arguments);
    va_end(arguments);
    runtime->io.halt(runtime->io.context, reason.data);
    buffer_free(&reason);
}
