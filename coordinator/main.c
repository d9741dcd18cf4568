/* troth-coordinator: the command line, and the arguments on standard input. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/protocol/message.h"
#include "coordinator/io.h"

enum {
    EXIT_USAGE = 2,
};

static const char help[] =
    "Usage: troth-coordinator --help | --version\n"
    "Decides the commits and aborts of a troth cluster for one epoch.\n"
    "\n"
    "It is not run by hand. The elected troth-node starts it from its own folder, and\n"
    "tells it what it needs through a pipe. It stores nothing, and exits with its node\n"
    "or when it loses a member. Killing it is safe: the nodes elect another.\n";

/* The node writes all the arguments before it starts this process, so one read gets them. */
static bool read_coordinator_args(struct coordinator_args *args, struct error *error)
{
    struct stat input;
    char bytes[COORDINATOR_ARGS_MAX_BYTES];
    bool is_pipe = fstat(STDIN_FILENO, &input) == 0 && S_ISFIFO(input.st_mode);
    ssize_t size = is_pipe ? read(STDIN_FILENO, bytes, sizeof bytes) : 0;
    if (size <= 0)
        return error_set(error, "only troth-node starts this program; see --help");
    return coordinator_args_decode(args, (struct slice){bytes, (size_t)size}, error);
}

int main(int argc, char **argv)
{
    if (argc == 2 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0)) {
        fputs(help, stdout);
        return EXIT_SUCCESS;
    }
    if (argc == 2 && strcmp(argv[1], "--version") == 0) {
        puts("troth-coordinator " TROTH_VERSION);
        return EXIT_SUCCESS;
    }
    if (argc > 1) {
        fprintf(stderr, "troth-coordinator: unexpected argument %s; see --help\n",
                slice_quote(slice_of(argv[1])).text);
        return EXIT_USAGE;
    }

    /* A node that died before this line has closed the pipe, which ends the process too. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGPIPE, SIG_IGN);

    /* Ctrl-C reaches the whole process group, and the node then retires its coordinator. */
    signal(SIGINT, SIG_IGN);

    struct coordinator_args args;
    struct error error;
    if (!read_coordinator_args(&args, &error)) {
        fprintf(stderr, "troth-coordinator: %s\n", error.text);
        return EXIT_USAGE;
    }
    return io_coordinate(&args);
}
