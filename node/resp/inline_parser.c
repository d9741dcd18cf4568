#include "node/resp/inline_parser.h"

static bool is_space(char byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

static char take(struct slice *line)
{
    char byte = line->data[0];
    *line = slice_skip(*line, 1);
    return byte;
}

static int hex_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int letter = digit | ' ';
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

/* Takes what follows a backslash between double quotes. */
static char take_escape(struct slice *line)
{
    char letter = take(line);
    if (letter == 'x' && line->size >= 2) {
        int high = hex_value(line->data[0]);
        int low = hex_value(line->data[1]);
        if (high >= 0 && low >= 0) {
            *line = slice_skip(*line, 2);
            return (char)(high * 16 + low);
        }
    }
    switch (letter) {
    case 'a':
        return '\a';
    case 'b':
        return '\b';
    case 'n':
        return '\n';
    case 'r':
        return '\r';
    case 't':
        return '\t';
    default:
        return letter;
    }
}

static enum inline_parser_status take_quoted(struct slice *line, char quote, struct buffer *out)
{
    while (line->size) {
        char byte = take(line);
        if (byte == quote)
            return line->size == 0 || is_space(line->data[0]) ? INLINE_FOUND : INLINE_UNBALANCED;
        if (byte == '\\' && line->size && (quote == '"' || line->data[0] == quote))
            byte = take_escape(line);
        buffer_append(out, &byte, 1);
    }
    return INLINE_UNBALANCED;
}

enum inline_parser_status inline_parser_next(struct slice *line, struct buffer *out)
{
    while (line->size && is_space(line->data[0]))
        take(line);
    if (line->size == 0)
        return INLINE_END;
    while (line->size && !is_space(line->data[0])) {
        char byte = take(line);
        if (byte == '"' || byte == '\'')
            return take_quoted(line, byte, out);
        buffer_append(out, &byte, 1);
    }
    return INLINE_FOUND;
}
