/* troth-sim: the command line. */
#include <getopt.h>
#include <inttypes.h>

#include "common/config/units.h"
#include "sim/costs.h"
#include "sim/scenario/runner.h"
#include "sim/soak.h"
#include "sim/swarm/swarm.h"

enum {
    EXIT_USAGE = 2,
    NO_EXIT = -1,
};

static const char help[] =
    "Usage: troth-sim [OPTION]...\n"
    "Runs a whole troth cluster under a simulated clock, network and disk, and checks its\n"
    "promises. Each seed draws its own cluster, workload and faults, and always the same.\n"
    "\n"
    "  --seed N         the first seed (default 1)\n"
    "  --seeds COUNT    how many seeds to run, up to the first that fails (default 1)\n"
    "  --nodes N        the number of nodes, 1 to 64, instead of the seed's choice\n"
    "  --copies N       the copies of each key, 1 to 7, but at most one on each node\n"
    "  --scheduler NAME the scheduler of the keys, instead of the seed's choice\n"
    "  --scenario FILE  follow a script; the seed then varies only the timing\n"
    "  --costs          count the messages, bytes and flushes of a commit, with no faults\n"
    "  --trace          print every event\n"
    "  --mutant NAME    put a deliberate bug in the cores, which the checkers should find\n"
    "  --list-mutants   print the mutants' names and exit\n"
    "  --jobs N         run N seeds at a time (default 1)\n"
    "  --help           print this and exit\n"
    "  --version        print the version and exit\n"
    "\n"
    "Exit status: 0 if every run passes, 1 if one fails, 2 for wrong usage or a bad scenario.\n";

static const struct option known_options[] = {
    {"seed", required_argument, NULL, 's'},
    {"seeds", required_argument, NULL, 'c'},
    {"nodes", required_argument, NULL, 'n'},
    {"copies", required_argument, NULL, 'p'},
    {"scheduler", required_argument, NULL, 'k'},
    {"scenario", required_argument, NULL, 'f'},
    {"trace", no_argument, NULL, 't'},
    {"mutant", required_argument, NULL, 'm'},
    {"list-mutants", no_argument, NULL, 'l'},
    {"jobs", required_argument, NULL, 'j'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},
    {"costs", no_argument, NULL, 'o'},
    {0},
};

#define MUTANT_NAME(name, text) [MUTANT_##name] = (text),
static const char *const mutant_names[MUTANT_COUNT] = {MUTANTS(MUTANT_NAME)};

struct invocation {
    struct soak soak;
    const char *scenario;
    bool costs;
};

static int usage_error(const char *text)
{
    fprintf(stderr, "troth-sim: %s\n", text);
    return EXIT_USAGE;
}

static int read_number(const char *option, uint64_t least, uint64_t most, uint64_t *number)
{
    if (units_number(slice_of(optarg), number) && *number >= least && *number <= most)
        return NO_EXIT;
    struct error error;
    error_set(&error, "%s takes a number from %" PRIu64 " to %" PRIu64 ", not %s", option, least,
              most, slice_quote(slice_of(optarg)).text);
    return usage_error(error.text);
}

static int read_count(const char *option, unsigned most, unsigned *count)
{
    uint64_t number = 0;
    int status = read_number(option, 1, most, &number);
    *count = (unsigned)number;
    return status;
}

static int read_mutant(enum mutant *mutant)
{
    for (*mutant = MUTANT_NONE + 1; *mutant < MUTANT_COUNT; ++*mutant) {
        if (units_is_word(slice_of(optarg), mutant_names[*mutant]))
            return NO_EXIT;
    }
    struct error error;
    error_set(&error, "there is no mutant %s; see troth-sim --list-mutants",
              slice_quote(slice_of(optarg)).text);
    return usage_error(error.text);
}

static int read_scheduler(struct run_options *options)
{
    options->fixes_scheduler = true;
    for (options->scheduler = 0; options->scheduler < SCHEDULER_KINDS; options->scheduler++) {
        if (units_is_word(slice_of(optarg), settings_scheduler_name(options->scheduler)))
            return NO_EXIT;
    }
    return usage_error("--scheduler takes 2pl, graph, timestamp or multiversion");
}

/* NO_EXIT, or the exit status. */
static int read_option(int option, struct invocation *invocation)
{
    struct soak *soak = &invocation->soak;
    switch (option) {
    case 's':
        return read_number("--seed", 0, INT64_MAX, &soak->options.seed);
    case 'c':
        return read_number("--seeds", 1, INT64_MAX, &soak->seed_count);
    case 'n':
        return read_count("--nodes", MAX_NODES, &soak->options.node_count);
    case 'p':
        return read_count("--copies", MAX_COPIES, &soak->options.copies);
    case 'j':
        return read_count("--jobs", SOAK_MAX_JOBS, &soak->jobs);
    case 'm':
        return read_mutant(&soak->options.mutant);
    case 'k':
        return read_scheduler(&soak->options);
    case 'f':
        invocation->scenario = optarg;
        return NO_EXIT;
    case 'o':
        invocation->costs = true;
        return NO_EXIT;
    case 't':
        soak->options.trace = stdout;
        return NO_EXIT;
    case 'l':
        for (size_t i = MUTANT_NONE + 1; i < MUTANT_COUNT; i++)
            puts(mutant_names[i]);
        return EXIT_SUCCESS;
    case 'h':
        fputs(help, stdout);
        return EXIT_SUCCESS;
    case 'v':
        puts("troth-sim " TROTH_VERSION);
        return EXIT_SUCCESS;
    default:
        return usage_error("see troth-sim --help");
    }
}

static int read_arguments(int argc, char **argv, struct invocation *invocation)
{
    for (int option; (option = getopt_long(argc, argv, "h", known_options, NULL)) != -1;) {
        int status = read_option(option, invocation);
        if (status != NO_EXIT)
            return status;
    }
    if (optind < argc) {
        struct error error;
        error_set(&error, "unexpected argument %s; a script goes after --scenario",
                  slice_quote(slice_of(argv[optind])).text);
        return usage_error(error.text);
    }
    if (invocation->scenario && invocation->soak.options.node_count)
        return usage_error("--nodes does not go with --scenario, which has its own \"nodes = N\"");
    if (invocation->scenario && invocation->soak.options.copies)
        return usage_error(
            "--copies does not go with --scenario, which has its own \"copies = N\"");
    if (invocation->scenario && invocation->soak.options.fixes_scheduler)
        return usage_error(
            "--scheduler does not go with --scenario, which has its own \"scheduler = NAME\"");
    if (invocation->costs && (invocation->scenario || invocation->soak.options.fixes_scheduler ||
                              invocation->soak.seed_count > 1))
        return usage_error("--costs does not go with --scenario, --scheduler or --seeds");
    if (invocation->costs && invocation->soak.options.node_count == 1)
        return usage_error("--costs measures transfers between nodes, and so needs two at least");
    if (invocation->soak.options.trace && invocation->soak.jobs > 1)
        return usage_error("--trace does not go with --jobs, whose lines would be mixed");
    return NO_EXIT;
}

/* As one word for a shell. */
static void print_word(const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./";
    if (word[strspn(word, plain)] == '\0') {
        printf(" %s", word);
        return;
    }
    printf(" '");
    for (; *word; word++) {
        if (*word == '\'')
            printf("'\\''");
        else
            putchar(*word);
    }
    putchar('\'');
}

static void print_failure(const char *program, const struct invocation *invocation,
                          const struct soak_result *result)
{
    const struct run_options *options = &invocation->soak.options;
    printf("%sSeed %" PRIu64 " failed: %s\nReplay it with:", options->trace ? "\n" : "",
           result->seed, result->failure.text);
    print_word(program);
    printf(" --seed %" PRIu64, result->seed);
    if (options->node_count)
        printf(" --nodes %u", options->node_count);
    if (options->copies)
        printf(" --copies %u", options->copies);
    if (options->fixes_scheduler)
        printf(" --scheduler %s", settings_scheduler_name(options->scheduler));
    if (options->mutant)
        printf(" --mutant %s", mutant_names[options->mutant]);
    if (invocation->scenario) {
        printf(" --scenario");
        print_word(invocation->scenario);
    }
    printf(" --trace\n");
}

static int run(const char *program, const struct invocation *invocation)
{
    const struct soak *soak = &invocation->soak;
    struct soak_result result;
    if (!soak_run(soak, &result)) {
        usage_error(result.failure.text);
        return EXIT_FAILURE;
    }
    if (result.failed) {
        print_failure(program, invocation, &result);
        return EXIT_FAILURE;
    }
    if (!invocation->scenario)
        counters_print(&result.counters, stdout);
    if (soak->seed_count == 1)
        printf("Seed %" PRIu64 " passed.\n", soak->options.seed);
    else
        printf("Seeds %" PRIu64 " to %" PRIu64 " passed.\n", soak->options.seed,
               soak->options.seed + soak->seed_count - 1);
    return EXIT_SUCCESS;
}

static int print_costs(const struct run_options *options)
{
    struct error failure;
    if (costs_print(options, stdout, &failure))
        return EXIT_SUCCESS;
    usage_error(failure.text);
    return EXIT_FAILURE;
}

static bool run_seed(const void *script, const struct run_options *options,
                     struct counters *counters, struct error *failure)
{
    return script ? runner_run(script, options, counters, failure)
                  : swarm_run(options, counters, failure);
}

int main(int argc, char **argv)
{
    struct invocation invocation = {
        .soak = {.options.seed = 1, .seed_count = 1, .jobs = 1, .run = run_seed}};
    int status = read_arguments(argc, argv, &invocation);
    if (status != NO_EXIT)
        return status;
    if (invocation.costs)
        return print_costs(&invocation.soak.options);
    if (!invocation.scenario)
        return run(argv[0], &invocation);

    struct script script;
    struct error error;
    invocation.soak.context = &script;
    status = script_read(&script, invocation.scenario, &error) ? run(argv[0], &invocation)
                                                               : usage_error(error.text);
    script_free(&script);
    return status;
}
