#include "cli/options.h"

#include <assert.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>

#include "cli/split.h"
#include "common/config/units.h"
#include "common/util/error.h"
#include "common/util/memory.h"

/* What getopt_long returns. Entry i has the code CODE_FIRST_ENTRY + i. */
enum {
    CODE_OPERAND = 1,
    CODE_HELP = 256,
    CODE_VERSION,
    CODE_FIRST_ENTRY,
};

enum {
    MAX_ENTRIES = 32
};

static bool is_among(const char *word, const char *choices)
{
    struct slice rest = slice_of(choices);
    for (struct slice choice; split_next(&rest, '|', &choice);) {
        if (slice_equal(slice_of(word), choice))
            return true;
    }
    return false;
}

static bool store(const struct options_entry *entry, const char *value, struct error *error)
{
    if (entry->flag) {
        *entry->flag = true;
    } else if (entry->number) {
        if (!units_number(slice_of(value), entry->number) || *entry->number < entry->least ||
            *entry->number > entry->most)
            return error_set(
                error, "--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not %s",
                entry->name, entry->least, entry->most, slice_quote(slice_of(value)).text);
    } else {
        if (!*value || (strchr(entry->argument, '|') && !is_among(value, entry->argument)))
            return error_set(error, "--%s takes %s, not %s", entry->name, entry->argument,
                             slice_quote(slice_of(value)).text);
        *entry->text = value;
    }
    return true;
}

static void print_help(const struct subcommand *command, const struct options_entry *entries,
                       size_t count)
{
    printf("Usage: troth %s%s%s%s\n\n%s\n%s", command->name, command->operand ? " " : "",
           command->operand ? command->operand : "", count ? " [OPTION...]" : "",
           command->description, count ? "\nOptions:\n" : "");
    for (size_t i = 0; i < count; i++) {
        char usage[64];
        snprintf(usage, sizeof usage, "--%s %s", entries[i].name,
                 entries[i].flag ? "" : entries[i].argument);
        printf("  %-27s%s\n", usage, entries[i].help);
    }
}

static bool store_operand(const struct subcommand *command, const char *value, const char **operand,
                          struct error *error)
{
    if (!command->operand || *operand || !*value)
        return error_set(error, "unexpected argument %s", slice_quote(slice_of(value)).text);
    *operand = value;
    return true;
}

static bool refuse(int code, const char *argument, struct error *error)
{
    if (code == ':')
        return error_set(error, "%s needs a value", argument);
    if (optopt >= CODE_HELP)
        return error_set(error, "%s takes no value", slice_quote(slice_of(argument)).text);
    return error_set(error, "unknown option %s", slice_quote(slice_of(argument)).text);
}

const char *options_parse(const struct subcommand *command, const struct options_entry *entries,
                          size_t count, int argc, char **argv)
{
    struct option table[MAX_ENTRIES + 3] = {
        {"help", no_argument, NULL, CODE_HELP},
        {"version", no_argument, NULL, CODE_VERSION},
    };
    assert(count <= MAX_ENTRIES);
    for (size_t i = 0; i < count; i++)
        table[i + 2] =
            (struct option){entries[i].name, entries[i].flag ? no_argument : required_argument,
                            NULL, CODE_FIRST_ENTRY + (int)i};

    const char *operand = NULL;
    struct error error;
    bool valid = true;
    while (valid) {
        /* With "-", arguments come in order, so this is the one that the next call reads. */
        const char *argument = argv[optind];
        int code = getopt_long(argc, argv, "-:", table, NULL);
        if (code == -1)
            break;
        if (code == CODE_HELP) {
            print_help(command, entries, count);
            exit(COMMAND_OK);
        }
        if (code == CODE_VERSION) {
            puts("troth " TROTH_VERSION);
            exit(COMMAND_OK);
        }
        if (code >= CODE_FIRST_ENTRY)
            valid = store(&entries[code - CODE_FIRST_ENTRY], optarg, &error);
        else if (code == CODE_OPERAND)
            valid = store_operand(command, optarg, &operand, &error);
        else
            valid = refuse(code, argument, &error);
    }
    for (int i = optind; valid && i < argc; i++)
        valid = store_operand(command, argv[i], &operand, &error);
    if (valid && command->operand && !operand)
        valid = error_set(&error, "%s is missing", command->operand);
    if (!valid)
        exit((int)command_fail(command, COMMAND_MISUSED, "%s; see 'troth %s --help'", error.text,
                               command->name));
    return operand;
}
