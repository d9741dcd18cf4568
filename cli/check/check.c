#include <errno.h>

#include "cli/check/dot.h"
#include "cli/check/notation.h"
#include "cli/options.h"
#include "common/config/text_file.h"
#include "common/util/memory.h"

#define MAX_BYTES ((size_t)1024 * 1024 * 1024)
#define STANDARD_INPUT "<stdin>"

static bool read_standard_input(struct buffer *text, struct error *error)
{
    struct buffer bytes = {0};
    while (bytes.size <= MAX_BYTES && !feof(stdin) && !ferror(stdin)) {
        char *room = buffer_reserve(&bytes, BUFSIZ);
        bytes.size += fread(room, 1, BUFSIZ, stdin);
    }
    bool ok = false;
    if (ferror(stdin))
        error_set(error, STANDARD_INPUT ": cannot read it: %s", strerror(errno));
    else if (bytes.size > MAX_BYTES)
        error_set(error, STANDARD_INPUT ": larger than the limit of %zu bytes", MAX_BYTES);
    else
        ok = text_file_decode(STANDARD_INPUT, buffer_slice(&bytes), text, error);
    buffer_free(&bytes);
    return ok;
}

static bool read_history(const char *path, struct buffer *text, struct history *history,
                         struct error *error)
{
    if (strcmp(path, "-") == 0)
        return read_standard_input(text, error) &&
               notation_parse(STANDARD_INPUT, buffer_slice(text), history, error);
    return text_file_read(path, MAX_BYTES, text, error) &&
           notation_parse(path, buffer_slice(text), history, error);
}

static enum command_status check_and_print(struct history *history, bool dot)
{
    if (history->case_clash[0].size)
        fprintf(stderr, "troth check: note that %s and %s are two items: letter case counts\n",
                slice_quote(history->case_clash[0]).text, slice_quote(history->case_clash[1]).text);
    struct check_result result;
    check_result_compute(&result, history);
    if (dot)
        dot_print(&result, stdout);
    else
        check_result_print(&result, stdout);
    enum command_status status = result.serializable ? COMMAND_OK : COMMAND_FAILED;
    if (dot && !result.serializable && result.cycle.count == 0)
        command_fail(&check_command, status, "the versions are wrong; run it without --dot");
    check_result_free(&result);
    return status;
}

static enum command_status run(int argc, char **argv)
{
    bool dot = false;
    const struct options_entry entries[] = {
        {"dot", NULL, "print the precedence graph for Graphviz instead", .flag = &dot},
    };
    const char *path = options_parse(&check_command, entries, COUNT_OF(entries), argc, argv);

    struct buffer text = {0};
    struct history history = {0};
    struct error error;
    enum command_status status =
        read_history(path, &text, &history, &error)
            ? check_and_print(&history, dot)
            : command_fail(&check_command, COMMAND_MISUSED, "%s", error.text);
    history_free(&history);
    buffer_free(&text);
    return status;
}

const struct subcommand check_command = {
    .name = "check",
    .operand = "FILE|-",
    .summary = "Say whether a history is serializable",
    .description =
        "Reads a history such as 'r1(x) w2(x) c1 a2', or one from 'troth bench --history'.\n"
        "Prints a serial order or a cycle of conflicts, and says whether the history is\n"
        "recoverable, cascadeless and strict. Aborted transactions are left out of the\n"
        "precedence graph; unfinished ones are kept in it.\n"
        "Exits with 0 if it is serializable, 1 if not, and 2 if it cannot be read.",
    .run = run,
};
