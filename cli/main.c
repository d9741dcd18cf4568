#include <signal.h>
#include <sodium.h>
#include <stdio.h>

#include "cli/command.h"
#include "common/util/memory.h"
#include "common/util/slice.h"

static const struct subcommand *const commands[] = {
    &init_command,   &dev_command,     &status_command, &check_command,  &bench_command,
    &backup_command, &restore_command, &log_command,    &verify_command,
};

static void print_usage(FILE *out)
{
    fputs("Usage: troth COMMAND [OPTION...]\n\n"
          "Sets up, runs and inspects a troth cluster.\n\n"
          "Commands:\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-8s%s\n", commands[i]->name, commands[i]->summary);
    fputs(
        "\n'troth COMMAND --help' lists a command's options; 'troth --version' gives the version.\n"
        "Exit status: 0 success, 1 failure or a negative finding, 2 wrong usage.\n",
        out);
}

static enum command_status dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_usage(stderr);
        return COMMAND_MISUSED;
    }
    if (strcmp(argv[1], "--help") == 0) {
        print_usage(stdout);
        return COMMAND_OK;
    }
    if (strcmp(argv[1], "--version") == 0) {
        puts("troth " TROTH_VERSION);
        return COMMAND_OK;
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(argv[1], commands[i]->name) == 0)
            return commands[i]->run(argc - 1, argv + 1);
    }
    fprintf(stderr, "troth: unknown command %s; see 'troth --help'\n",
            slice_quote(slice_of(argv[1])).text);
    return COMMAND_MISUSED;
}

int main(int argc, char **argv)
{
    /* A node that dies must show as an error on its connection. */
    signal(SIGPIPE, SIG_IGN);
    if (sodium_init() < 0) {
        fputs("troth: libsodium cannot start\n", stderr);
        return COMMAND_FAILED;
    }

    enum command_status status = dispatch(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fputs("troth: cannot write to standard output\n", stderr);
        return COMMAND_FAILED;
    }
    return (int)status;
}
