#include "bench/load/scanner.h"

enum scanner_match scanner_match(const char *pattern, struct slice text)
{
    size_t next = 0;
    for (; *pattern; pattern++) {
        if (next == text.size)
            return SCANNER_SO_FAR;
        size_t before = next;
        if (*pattern == '#') {
            while (next < text.size && text.data[next] >= '0' && text.data[next] <= '9')
                next++;
        } else if (*pattern == '~') {
            while (next < text.size && text.data[next] != '\r')
                next++;
        } else if (*pattern == text.data[next]) {
            next++;
        }
        if (next == before)
            return SCANNER_NONE;
    }
    return next == text.size ? SCANNER_WHOLE : SCANNER_NONE;
}
