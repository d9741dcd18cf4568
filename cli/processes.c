#include "cli/processes.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/monotonic_clock.h"

static sigset_t awaited_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGCHLD);
    return signals;
}

static bool find_program(char path[PATH_MAX], struct error *error)
{
    static const char name[] = "troth-node";
    ssize_t size = readlink("/proc/self/exe", path, PATH_MAX - sizeof name);
    char *slash = size > 0 ? memrchr(path, '/', (size_t)size) : NULL;
    if (!slash)
        return error_set(error, "cannot find this program's folder: /proc/self/exe: %s",
                         strerror(errno));
    memcpy(slash + 1, name, sizeof name);
    return access(path, X_OK) == 0 || error_set(error, "cannot run %s: %s", path, strerror(errno));
}

bool processes_open(struct processes *processes, struct error *error)
{
    *processes = (struct processes){0};
    if (!find_program(processes->program, error))
        return false;

    /* The coordinator of a killed node becomes our child, so that we can wait for it. */
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    signal(SIGCHLD, SIG_DFL);
    sigset_t signals = awaited_signals();
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return true;
}

static _Noreturn void become_node(const char *program, const char *config, node_id node,
                                  pid_t parent)
{
    /* In its own session, the node does not get the terminal's SIGINT as well as our SIGTERM. */
    setsid();
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(1);

    sigset_t signals = awaited_signals();
    sigprocmask(SIG_UNBLOCK, &signals, NULL);
    char name[8];
    snprintf(name, sizeof name, "n%d", node + 1);
    execl(program, program, "--config", config, "--name", name, (char *)NULL);
    perror(program);
    _exit(1);
}

bool processes_start(struct processes *processes, const char *config, node_id node,
                     struct error *error)
{
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid < 0)
        return error_set(error, "cannot start n%d: %s", node + 1, strerror(errno));
    if (pid == 0)
        become_node(processes->program, config, node, parent);
    processes->pids[node] = pid;
    processes->running |= node_set_of(node);
    return true;
}

bool processes_wait(micros timeout)
{
    sigset_t signals = awaited_signals();
    struct timespec limit = monotonic_clock_timespec(timeout);
    int number = sigtimedwait(&signals, NULL, timeout == NEVER ? NULL : &limit);
    return number != SIGINT && number != SIGTERM;
}

static void describe_end(const siginfo_t *info, struct process_end *end)
{
    bool exited = info->si_code == CLD_EXITED;
    const char *name = exited ? NULL : sigabbrev_np(info->si_status);
    end->clean = exited && info->si_status == 0;
    if (name)
        snprintf(end->text, sizeof end->text, "was killed by SIG%s", name);
    else
        snprintf(end->text, sizeof end->text, "%s %d",
                 exited ? "exited with status" : "was killed by signal", info->si_status);
}

bool processes_reap(struct processes *processes, struct process_end *end)
{
    for (;;) {
        siginfo_t info = {0};
        if (waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid == 0)
            return false;

        node_id node = node_set_first(processes->running);
        while (node < MAX_NODES && processes->pids[node] != info.si_pid)
            node = node_set_next(processes->running, node);

        /* Until the node is reaped, its id cannot be reused for another process group. */
        if (node < MAX_NODES)
            kill(-info.si_pid, SIGKILL);
        waitpid(info.si_pid, NULL, 0);
        if (node < MAX_NODES) {
            processes->running &= ~node_set_of(node);
            end->node = node;
            describe_end(&info, end);
            return true;
        }
    }
}

void processes_signal(const struct processes *processes, int number)
{
    NODE_SET_EACH(node, processes->running) {
        kill(processes->pids[node], number);
    }
}

void processes_close(struct processes *processes)
{
    processes_signal(processes, SIGKILL);
    NODE_SET_EACH(node, processes->running) {
        kill(-processes->pids[node], SIGKILL);
    }
    processes->running = 0;
    while (wait(NULL) > 0 || errno == EINTR)
        continue;
}
