#include "common/config/ini_file.h"

#include <assert.h>
#include <ctype.h>
#include <ini.h>

#include "common/config/text_file.h"

/* inih keeps this much of a heading. */
#define MAX_HEADING 49

struct parser {
    ini_file_visitor *visit;
    void *context;
    struct slice rest;
    struct slice line;
    unsigned line_number;
    bool at_heading; /* the current line is a heading */
    bool reported;   /* inih has made an entry of it */
    bool failed;
    struct error cause;
};

static bool is_blank_or_comment(struct slice text)
{
    return text.size == 0 || text.data[0] == ';' || text.data[0] == '#';
}

/* Quotes text for an error, but nothing after a URL's scheme, since that may hold a password. */
static struct slice_text show(struct slice text)
{
    const char *slashes = memmem(text.data, text.size, "://", strlen("://"));
    if (slashes)
        text.size = (size_t)(slashes - text.data) + strlen("://");
    return slice_quote(text);
}

static bool check_line(struct slice line, struct error *error)
{
    if (line.size > INI_FILE_MAX_LINE)
        return error_set(error, "the line is longer than %d bytes", INI_FILE_MAX_LINE);
    if (line.data[0] != '[')
        return true;
    const char *close = memchr(line.data, ']', line.size);
    if (!close)
        return error_set(error, "the heading %s lacks its ]", show(line).text);
    size_t inside = (size_t)(close - line.data) - 1;
    if (inside > MAX_HEADING)
        return error_set(error, "the heading is longer than %d bytes", MAX_HEADING);
    struct slice after = text_file_trim(slice_skip(line, inside + 2));
    if (!is_blank_or_comment(after))
        return error_set(error, "%s after the heading belongs on a line of its own",
                         show(after).text);
    if (memchr(line.data, ';', inside + 1) || memchr(line.data, '#', inside + 1))
        return error_set(error, "a heading may not hold ; or #");
    return true;
}

static bool advance(struct parser *parser)
{
    if (!parser->reported) {
        error_set(&parser->cause, "expected key = value or [section], but found %s",
                  show(parser->line).text);
        parser->failed = true;
        return false;
    }
    do {
        if (!text_file_next_line(&parser->rest, &parser->line))
            return false;
        parser->line_number++;
        parser->line = text_file_trim(parser->line);
    } while (is_blank_or_comment(parser->line));
    parser->at_heading = parser->line.data[0] == '[';
    parser->reported = false;
    parser->failed = !check_line(parser->line, &parser->cause);
    return !parser->failed;
}

/* Text pasted from a web page has no-break spaces, after which inih would see no comment. */
static void copy_with_plain_spaces(struct slice line, char *into)
{
    const struct slice no_break = SLICE("\xc2\xa0");
    for (; line.size > 0; into++) {
        bool is_no_break = slice_starts_with(line, no_break);
        *into = (char)(is_no_break ? ' ' : line.data[0]);
        line = slice_skip(line, is_no_break ? no_break.size : 1);
    }
    *into = '\0';
}

/* Feeds inih one line. inih reports a section only through its keys, so a dummy key is fed after
 * each heading. That way an empty or repeated section is seen too. */
static char *read_line(char *into, int room, void *context)
{
    struct parser *parser = context;
    bool heading_unseen = parser->at_heading && !parser->reported;
    if (parser->failed || (!heading_unseen && !advance(parser)))
        return NULL;
    struct slice line = heading_unseen ? SLICE("=") : parser->line;
    assert(line.size < (size_t)room);
    copy_with_plain_spaces(line, into);
    return into;
}

static bool unquote(struct slice *value, struct error *error)
{
    if (slice_starts_with(*value, SLICE("\xe2\x80\x9c")) ||
        slice_starts_with(*value, SLICE("\xe2\x80\x98")))
        return error_set(error, "the value starts with a curly quote; use \" or no quotes");
    if (value->size == 0 || (value->data[0] != '"' && value->data[0] != '\''))
        return true;
    if (value->size < 2 || value->data[value->size - 1] != value->data[0])
        return error_set(error, "the value %s lacks its closing quote", show(*value).text);
    *value = (struct slice){value->data + 1, value->size - 2};
    return true;
}

static int take_entry(void *context, const char *section, const char *name, const char *value)
{
    struct parser *parser = context;
    char key[INI_FILE_MAX_LINE + 1];
    for (size_t i = 0, size = strlen(name); i <= size; i++)
        key[i] = (char)tolower((unsigned char)name[i]);

    struct ini_entry entry = {
        .line = parser->line_number,
        .section = text_file_trim(slice_of(section)),
        .key = parser->at_heading ? NULL : key,
        .value = slice_of(value),
    };
    parser->reported = true;
    parser->failed = !unquote(&entry.value, &parser->cause) ||
                     !parser->visit(parser->context, &entry, &parser->cause);
    return !parser->failed;
}

bool ini_file_parse(const char *name, struct slice text, ini_file_visitor *visit, void *context,
                    struct error *error)
{
    ini_allow_multiline = false;
    ini_inline_comment_prefixes = ";#";
    ini_max_line = INI_FILE_MAX_LINE + 3;

    struct parser parser = {.visit = visit, .context = context, .rest = text, .reported = true};
    ini_parse_stream(read_line, &parser, take_entry, &parser);
    if (parser.failed)
        return error_set(error, "%s:%u: %s", name, parser.line_number, parser.cause.text);
    return true;
}
