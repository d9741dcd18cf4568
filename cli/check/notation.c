#include "cli/check/notation.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "cli/check/names.h"
#include "common/config/units.h"
#include "common/util/memory.h"

#define NO_BREAK_SPACE SLICE("\xc2\xa0")

enum {
    MAX_ITEM_BYTES = 1024
};

struct cursor {
    struct slice rest;
    uint32_t line;
    uint32_t column; /* in characters */
};

struct parser {
    const char *name;
    struct cursor at;
    struct history *history;
    struct error *error;
    struct names names;
    size_t operation_capacity;
};

__attribute__((format(printf, 3, 4))) static bool fail(struct parser *parser, struct cursor at,
                                                       const char *format, ...)
{
    struct error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    return error_set(parser->error, "%s:%" PRIu32 ":%" PRIu32 ": %s", parser->name, at.line,
                     at.column, cause.text);
}

/* The end of the text reads as the end of a line. */
static unsigned char peek(const struct cursor *at)
{
    return at->rest.size ? (unsigned char)at->rest.data[0] : '\n';
}

static void advance(struct cursor *at)
{
    if (peek(at) == '\n') {
        at->line++;
        at->column = 1;
    } else if ((peek(at) & 0xc0) != 0x80) {
        at->column++;
    }
    at->rest = slice_skip(at->rest, 1);
}

static bool take(struct cursor *at, struct slice word)
{
    if (!slice_starts_with(at->rest, word))
        return false;
    for (size_t i = 0; i < word.size; i++)
        advance(at);
    return true;
}

static struct slice take_while(struct cursor *at, bool (*wanted)(const struct cursor *))
{
    struct slice start = at->rest;
    while (at->rest.size && wanted(at))
        advance(at);
    return (struct slice){start.data, start.size - at->rest.size};
}

static bool at_digit(const struct cursor *at)
{
    return isdigit(peek(at));
}

static bool at_separator(const struct cursor *at)
{
    return isspace(peek(at)) || peek(at) == ',' || peek(at) == ';';
}

static bool in_word(const struct cursor *at)
{
    return !isspace(peek(at));
}

static bool in_line(const struct cursor *at)
{
    return peek(at) != '\n';
}

static bool in_value(const struct cursor *at)
{
    return !strchr("()[]\n", peek(at));
}

/* Names are printed as they are, so they hold no control character, of ASCII or of Latin-1. */
static bool in_name(const struct cursor *at)
{
    if (peek(at) == 0xc2 && at->rest.size > 1)
        return (unsigned char)at->rest.data[1] > 0xa0;
    return peek(at) > ' ' && !strchr("()[],;=\x7f", peek(at));
}

static bool in_recorded_name(const struct cursor *at)
{
    return in_name(at) && peek(at) != '@';
}

static bool expected(struct parser *parser, struct cursor at, const char *what)
{
    struct cursor end = at;
    struct slice word = take_while(&end, in_word);
    if (word.size)
        return fail(parser, at, "expected %s, not %s", what, slice_quote(word).text);
    return fail(parser, at, "expected %s, not %s", what,
                in_line(&at) ? "a space" : "the end of the line");
}

static void skip_spaces(struct cursor *at)
{
    while (take(at, SLICE(" ")) || take(at, SLICE("\t")) || take(at, NO_BREAK_SPACE))
        continue;
}

static void skip_to_operation(struct cursor *at)
{
    for (;;) {
        take_while(at, at_separator);
        if (take(at, SLICE("#")) || take(at, SLICE("//")))
            take_while(at, in_line);
        else if (!take(at, NO_BREAK_SPACE))
            return;
    }
}

static bool parse_number(struct parser *parser, const char *what, uint64_t most, uint64_t *number)
{
    struct cursor start = parser->at;
    struct slice digits = take_while(&parser->at, at_digit);
    if (digits.size == 0)
        return expected(parser, start, what);
    if (!units_number(digits, number) || *number > most)
        return fail(parser, start, "%s is at most %" PRIu64, what, most);
    return true;
}

static bool parse_version(struct parser *parser, struct history_operation *operation)
{
    if (!take(&parser->at, SLICE("@")))
        return expected(parser, parser->at, "@ and a version");
    if (take(&parser->at, SLICE("?")))
        return true;
    uint64_t version = 0;
    bool ok = parse_number(parser, "a version", HISTORY_MAX_VERSION, &version);
    operation->version = (uint32_t)version;
    return ok;
}

static bool parse_item(struct parser *parser, struct history_operation *operation)
{
    struct cursor *at = &parser->at;
    skip_spaces(at);
    bool round = take(at, SLICE("("));
    if (!round && !take(at, SLICE("[")))
        return expected(parser, *at, "an item in brackets");

    skip_spaces(at);
    struct cursor start = *at;
    struct slice name = take_while(at, parser->history->recorded ? in_recorded_name : in_name);
    if (name.size == 0)
        return expected(parser, start, "an item's name");
    if (name.size > MAX_ITEM_BYTES)
        return fail(parser, start, "an item's name has at most %d bytes", MAX_ITEM_BYTES);
    operation->item = names_item(&parser->names, parser->history, name);
    if (parser->history->recorded && !parse_version(parser, operation))
        return false;

    skip_spaces(at);
    if (take(at, SLICE("=")))
        take_while(at, in_value);
    return take(at, round ? SLICE(")") : SLICE("]")) ||
           expected(parser, *at, round ? "\")\"" : "\"]\"");
}

static bool append(struct parser *parser, struct cursor start, struct history_operation operation)
{
    struct history *history = parser->history;
    struct history_txn *txn = &history->txns[operation.txn];
    if (txn->end != HISTORY_NONE) {
        const struct history_operation *end = &history->operations[txn->end];
        return fail(parser, start, "T%" PRIu64 " has already %s, at %" PRIu32 ":%" PRIu32,
                    txn->number, end->kind == HISTORY_COMMIT ? "committed" : "aborted", end->line,
                    end->column);
    }
    if (operation.item == HISTORY_NONE) {
        txn->end = history->operation_count;
        txn->outcome = operation.kind == HISTORY_COMMIT ? HISTORY_COMMITTED : HISTORY_ABORTED;
    }
    history->operations = memory_grow(history->operations, history->operation_count,
                                      &parser->operation_capacity, sizeof operation);
    history->operations[history->operation_count++] = operation;
    return true;
}

static bool parse_operation(struct parser *parser)
{
    static const char letters[] = HISTORY_LETTERS;
    struct cursor start = parser->at;
    const char *letter = memchr(letters, tolower(peek(&start)), sizeof letters - 1);
    if (!letter)
        return expected(parser, start, "an operation such as r1(x), w1(x), c1 or a1");
    advance(&parser->at);
    take(&parser->at, SLICE("_"));
    uint64_t number = 0;
    if (!parse_number(parser, "a transaction's number", INT64_MAX, &number))
        return false;

    struct history_operation operation = {
        .kind = (enum history_kind)(letter - letters),
        .txn = names_txn(&parser->names, parser->history, number),
        .item = HISTORY_NONE,
        .version = HISTORY_NONE,
        .line = start.line,
        .column = start.column,
    };
    bool is_access = operation.kind == HISTORY_READ || operation.kind == HISTORY_WRITE;
    return (!is_access || parse_item(parser, &operation)) && append(parser, start, operation);
}

static bool parse_heading(struct parser *parser)
{
    skip_to_operation(&parser->at);
    parser->history->recorded = take(&parser->at, SLICE(NOTATION_RECORDED));
    if (!parser->history->recorded)
        return true;
    skip_spaces(&parser->at);
    struct cursor start = parser->at;
    uint64_t format = 0;
    if (!parse_number(parser, "a format's number", INT32_MAX, &format))
        return false;
    return format == NOTATION_FORMAT ||
           fail(parser, start, "this troth reads format %d, not %" PRIu64, NOTATION_FORMAT, format);
}

static bool parse_operations(struct parser *parser)
{
    for (skip_to_operation(&parser->at); parser->at.rest.size; skip_to_operation(&parser->at)) {
        if (!parse_operation(parser))
            return false;
    }
    /* Otherwise the empty output of a program that failed would pass as serializable. */
    return parser->history->operation_count > 0 ||
           fail(parser, parser->at, "the history has no operations");
}

static bool check_versions_given(struct parser *parser)
{
    const struct history *history = parser->history;
    for (uint32_t i = 0; history->recorded && i < history->operation_count; i++) {
        const struct history_operation *operation = &history->operations[i];
        if (operation->version == HISTORY_NONE && history_is_graph_access(history, operation))
            return fail(parser, (struct cursor){.line = operation->line, operation->column},
                        "T%" PRIu64 " commits, so its versions must be known",
                        history->txns[operation->txn].number);
    }
    return true;
}

bool notation_parse(const char *name, struct slice text, struct history *history,
                    struct error *error)
{
    *history = (struct history){0};
    struct parser parser = {name, {text, 1, 1}, history, .error = error};
    names_init(&parser.names);
    bool ok = parse_heading(&parser) && parse_operations(&parser) && check_versions_given(&parser);
    names_free(&parser.names);
    return ok;
}
