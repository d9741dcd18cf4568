#include "common/util/glob.h"

static unsigned char take(struct slice *pattern)
{
    unsigned char byte = (unsigned char)pattern->data[0];
    *pattern = slice_skip(*pattern, 1);
    return byte;
}

static bool take_if(struct slice *pattern, char wanted)
{
    if (pattern->size == 0 || pattern->data[0] != wanted)
        return false;
    take(pattern);
    return true;
}

/* Takes what follows a `[`. The end of the pattern closes a class too. */
static bool take_class(struct slice *pattern, unsigned char byte)
{
    bool negated = take_if(pattern, '^');
    bool found = false;
    while (pattern->size && !take_if(pattern, ']')) {
        unsigned char from = take(pattern);
        unsigned char to = from;
        if (from == '\\' && pattern->size)
            from = to = take(pattern);
        else if (pattern->size >= 2 && take_if(pattern, '-'))
            to = take(pattern);
        found |= (from <= byte && byte <= to) || (to <= byte && byte <= from);
    }
    return found != negated;
}

/* Takes an element that stands for one byte, and tells whether `byte` fits it. */
static bool take_element(struct slice *pattern, unsigned char byte)
{
    unsigned char first = take(pattern);
    if (first == '?')
        return true;
    if (first == '[')
        return take_class(pattern, byte);
    return byte == (first == '\\' && pattern->size ? take(pattern) : first);
}

bool glob_match(struct slice pattern, struct slice text)
{
    /* As in Redis, not even "**" matches the empty key. */
    if (text.size == 0)
        return pattern.size == 0 || slice_equal(pattern, SLICE("*"));

    /* On a mismatch it is enough to go back to the latest star, which can match whatever an earlier
     * one could. */
    struct slice after_star = {0};
    size_t star_end = 0;
    for (size_t at = 0; at < text.size;) {
        if (take_if(&pattern, '*')) {
            if (pattern.size == 0)
                return true;
            after_star = pattern;
            star_end = at;
        } else if (pattern.size && take_element(&pattern, (unsigned char)text.data[at])) {
            at++;
        } else if (after_star.size) {
            pattern = after_star;
            at = ++star_end;
        } else {
            return false;
        }
    }
    while (take_if(&pattern, '*'))
        continue;
    return pattern.size == 0;
}

struct slice glob_literal_prefix(struct slice pattern)
{
    struct slice start = {pattern.data, 0};
    while (start.size < pattern.size && !strchr("*?[\\", pattern.data[start.size]))
        start.size++;
    return start;
}
