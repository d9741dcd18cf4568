/* troth-node: the command line. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/config/units.h"
#include "node/io/io.h"

static const char help[] =
    "Usage: troth-node --config DIR/troth.conf --name NAME [OPTION]...\n"
    "Runs one node of a troth cluster in the foreground, with its data in DIR/NAME\n"
    "unless the configuration sets data-dir. SIGTERM stops it cleanly. In a cluster\n"
    "with copies it first hands its keys over, unless a second signal follows.\n"
    "\n"
    "  --config FILE       the cluster's configuration, with cluster.key beside it\n"
    "  --name NAME         which node this is: n1, n2, ...\n"
    "  --help              print this and exit\n"
    "  --version           print the version and exit\n"
    "\n"
    "Give these only when the node has stopped or is waiting, and its log asks for one:\n"
    "\n"
    "  --accept-data-loss  join although this node's data is gone or has forked.\n"
    "                      At risk: acknowledged writes to its keys are lost, so a\n"
    "                      transaction that spanned nodes may be left half applied.\n"
    "                      With copies, only keys with no other in-sync copy are.\n"
    "  --force-takeover    go on from this node's log, without the nodes or the\n"
    "                      arbiter that may know more. At risk: a transaction that\n"
    "                      they committed may be rolled back here, and if they are\n"
    "                      still running the cluster splits in two.\n"
    "\n"
    "Exit status: 0 after a clean stop, 1 on a failure, 2 for wrong usage or\n"
    "configuration.\n";

static const struct option known_options[] = {
    {"config", required_argument, NULL, 'c'},
    {"name", required_argument, NULL, 'n'},
    {"accept-data-loss", no_argument, NULL, 'a'},
    {"force-takeover", no_argument, NULL, 'f'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},
    {0},
};

static int usage_error(const char *text)
{
    fprintf(stderr, "troth-node: %s\n", text);
    return IO_EXIT_USAGE;
}

static int run(const char *path, const char *name, struct io_options options)
{
    struct config config;
    struct error error;
    if (!config_load(&config, path, &error))
        return usage_error(error.text);

    options.config = &config;
    unsigned count = config.settings.node_count;
    bool ok = (units_node(slice_of(name), &options.self) && options.self < count) ||
              error_set(&error, "%s has no node %s, only %s", path,
                        slice_quote(slice_of(name)).text, node_set_name(node_set_all(count)).text);
    ok = ok && cluster_key_load(&options.key, config.key_file, &error) &&
         config_check_listeners(&config, options.self, &error);
    int status = ok ? io_run(&options) : usage_error(error.text);
    config_free(&config);
    return status;
}

int main(int argc, char **argv)
{
    char *path = NULL;
    char *name = NULL;
    struct io_options options = {0};
    for (int option; (option = getopt_long(argc, argv, "h", known_options, NULL)) != -1;) {
        switch (option) {
        case 'c':
            path = optarg;
            break;
        case 'n':
            name = optarg;
            break;
        case 'a':
            options.accept_data_loss = true;
            break;
        case 'f':
            options.force_takeover = true;
            break;
        case 'h':
            fputs(help, stdout);
            return EXIT_SUCCESS;
        case 'v':
            puts("troth-node " TROTH_VERSION);
            return EXIT_SUCCESS;
        default:
            return usage_error("see troth-node --help");
        }
    }
    if (optind < argc) {
        struct error error;
        error_set(&error, "unexpected argument %s; see troth-node --help",
                  slice_quote(slice_of(argv[optind])).text);
        return usage_error(error.text);
    }
    if (!path || !name)
        return usage_error("--config and --name are required; see troth-node --help");
    /* A confirmation is for one start, and must not apply when damage makes the node start anew. */
    options.plain_command = (char *[]){argv[0], "--config", path, "--name", name, NULL};
    return run(path, name, options);
}
