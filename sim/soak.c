#include "sim/soak.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MAX_SECONDS_PER_SEED = 120 /* of processor time, which only a loop that never ends takes */
};

struct worker {
    pid_t pid;
    uint64_t index; /* of the seed that it runs or that failed, counted from the first */
    bool failed;
    struct error failure;
    struct counters counters;
};

/* Shared by all processes. Seeds are taken in order, so none below a failure is left out. */
struct shared {
    _Atomic uint64_t next_index;
    atomic_bool stop;
    struct worker workers[SOAK_MAX_JOBS];
};

static void work(const struct soak *soak, struct shared *shared, struct worker *worker)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (uint64_t index; !shared->stop && (index = shared->next_index++) < soak->seed_count;) {
        struct run_options options = soak->options;
        options.seed += index;
        worker->index = index;
        setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_sec = MAX_SECONDS_PER_SEED},
                  NULL);
        if (!soak->run(soak->context, &options, &worker->counters, &worker->failure))
            shared->stop = worker->failed = true;
    }
}

static void note_death(struct worker *worker, int status)
{
    worker->failed = true;
    if (!WIFSIGNALED(status))
        error_set(&worker->failure, "the run ended with status %d", WEXITSTATUS(status));
    else if (WTERMSIG(status) == SIGVTALRM)
        error_set(&worker->failure, "the run is stuck in a loop");
    else if (WTERMSIG(status) == SIGABRT)
        error_set(&worker->failure, "an assertion failed");
    else
        error_set(&worker->failure, "the run crashed: %s", strsignal(WTERMSIG(status)));
}

static void await_workers(struct shared *shared, unsigned count)
{
    int status;
    for (pid_t pid; (pid = wait(&status)) > 0;) {
        for (unsigned i = 0; i < count; i++) {
            struct worker *worker = &shared->workers[i];
            if (worker->pid != pid || status == 0)
                continue;

            /* Whoever was reading the trace has had enough. */
            if (WIFSIGNALED(status) && WTERMSIG(status) == SIGPIPE)
                raise(SIGPIPE);
            shared->stop = true;
            if (!worker->failed)
                note_death(worker, status);
        }
    }
}

static void gather(const struct soak *soak, const struct shared *shared, struct soak_result *result)
{
    for (unsigned i = 0; i < soak->jobs; i++) {
        const struct worker *worker = &shared->workers[i];
        uint64_t seed = soak->options.seed + worker->index;
        counters_add(&result->counters, &worker->counters);
        if (worker->failed && (!result->failed || seed < result->seed)) {
            result->failed = true;
            result->seed = seed;
            result->failure = worker->failure;
        }
    }
}

bool soak_run(const struct soak *soak, struct soak_result *result)
{
    *result = (struct soak_result){0};
    struct shared *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED)
        return error_set(&result->failure, "cannot share memory: %s", strerror(errno));

    /* Whoever started us may have set it to be ignored, and wait would then learn nothing. */
    signal(SIGCHLD, SIG_DFL);
    fflush(NULL);
    bool started = true;
    for (unsigned i = 0; started && i < soak->jobs; i++) {
        pid_t pid = fork();
        if (pid == 0) {
            work(soak, shared, &shared->workers[i]);
            exit(EXIT_SUCCESS);
        }
        shared->workers[i].pid = pid;
        if (pid < 0) {
            started = error_set(&result->failure, "cannot start a worker: %s", strerror(errno));
            shared->stop = true;
        }
    }
    await_workers(shared, soak->jobs);
    if (started)
        gather(soak, shared, result);
    munmap(shared, sizeof *shared);
    return started;
}
