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
    MOST_SECONDS_A_SEED = 120 /* of processor time, which only a loop that never ends takes */
};

struct worker {
    pid_t pid;
    uint64_t turn; /* counts from the first seed: the one in hand, or the one that failed */
    bool failed;
    struct error failure;
    struct counters counters;
};

/* Shared by all processes. Seeds are taken in order, so none below a failure is left out. */
struct board {
    _Atomic uint64_t next_turn;
    atomic_bool stop;
    struct worker workers[SOAK_MOST_JOBS];
};

static void work(const struct soak *soak, struct board *board, struct worker *worker)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (uint64_t turn; !board->stop && (turn = board->next_turn++) < soak->seed_count;) {
        struct run_options options = soak->options;
        options.seed += turn;
        worker->turn = turn;
        setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_sec = MOST_SECONDS_A_SEED},
                  NULL);
        if (!soak->run(soak->context, &options, &worker->counters, &worker->failure))
            board->stop = worker->failed = true;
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

static void await_workers(struct board *board, unsigned count)
{
    int status;
    for (pid_t pid; (pid = wait(&status)) > 0;) {
        for (unsigned i = 0; i < count; i++) {
            struct worker *worker = &board->workers[i];
            if (worker->pid != pid || status == 0)
                continue;

            /* Whoever was reading the trace has had enough. */
            if (WIFSIGNALED(status) && WTERMSIG(status) == SIGPIPE)
                raise(SIGPIPE);
            board->stop = true;
            if (!worker->failed)
                note_death(worker, status);
        }
    }
}

static void gather(const struct soak *soak, const struct board *board, struct soak_result *result)
{
    for (unsigned i = 0; i < soak->jobs; i++) {
        const struct worker *worker = &board->workers[i];
        uint64_t seed = soak->options.seed + worker->turn;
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
    struct board *board =
        mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (board == MAP_FAILED)
        return error_set(&result->failure, "cannot share memory: %s", strerror(errno));

    /* Whoever started us may have set it to be ignored, and wait would then learn nothing. */
    signal(SIGCHLD, SIG_DFL);
    fflush(NULL);
    bool started = true;
    for (unsigned i = 0; started && i < soak->jobs; i++) {
        pid_t pid = fork();
        if (pid == 0) {
            work(soak, board, &board->workers[i]);
            exit(EXIT_SUCCESS);
        }
        board->workers[i].pid = pid;
        if (pid < 0) {
            started = error_set(&result->failure, "cannot start a worker: %s", strerror(errno));
            board->stop = true;
        }
    }
    await_workers(board, soak->jobs);
    if (started)
        gather(soak, board, result);
    munmap(board, sizeof *board);
    return started;
}
