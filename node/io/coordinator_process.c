#include "node/io/coordinator_process.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/net/coordinator_args.h"

#define PROGRAM "troth-coordinator"

/* A failure to start is reported only after this pause, because the core responds by starting a new
 * epoch, and would otherwise do so in a tight loop. */
#define FAILURE_PAUSE (100 * MILLISECOND)

/* A process starts as RUNNING or START_FAILED, and the only move is from RUNNING to RETIRED. In
 * every state its end is reported to the core once, and it is then freed. */
enum process_state {
    PROCESS_RUNNING,
    PROCESS_RETIRED,      /* its pipe is closed, which tells it to exit */
    PROCESS_START_FAILED, /* there is no process; `failure_timer` reports its end */
};

struct coordinator_process {
    enum process_state state;
    struct list_link in_list;
    uint64_t epoch;
    pid_t pid; /* unless PROCESS_START_FAILED */
    int pipe;  /* the end that we write to; open only while PROCESS_RUNNING */
};

static void retire(struct coordinator_process *child)
{
    if (child->state != PROCESS_RUNNING)
        return;
    close(child->pipe);
    child->state = PROCESS_RETIRED;
}

static void forget(struct coordinator_process *child)
{
    retire(child);
    list_remove(&child->in_list);
    free(child);
}

static void report_end(struct coordinator_processes *coordinators,
                       struct coordinator_process *child)
{
    uint64_t epoch = child->epoch;
    forget(child);
    loop_wake(coordinators->exits.loop->data);
    node_coordinator_exited(coordinators->node, epoch);
}

static void on_exits(uv_signal_t *handle, int number)
{
    (void)number;
    struct coordinator_processes *coordinators =
        CONTAINER_OF(handle, struct coordinator_processes, exits);
    LIST_EACH(child, &coordinators->list, struct coordinator_process, in_list) {
        int status = 0;
        if (child->state == PROCESS_START_FAILED || waitpid(child->pid, &status, WNOHANG) <= 0)
            continue;
        if (WIFSIGNALED(status))
            logging_line("the coordinator of epoch %" PRIu64 " died of signal %d (%s)",
                         child->epoch, WTERMSIG(status), strsignal(WTERMSIG(status)));
        else if (child->state == PROCESS_RUNNING)
            logging_line("the coordinator of epoch %" PRIu64 " exited with status %d", child->epoch,
                         WEXITSTATUS(status));
        else
            logging_line("retired the coordinator of epoch %" PRIu64, child->epoch);
        report_end(coordinators, child);
    }
}

static void on_failure_timer(uv_timer_t *timer)
{
    struct coordinator_processes *coordinators =
        CONTAINER_OF(timer, struct coordinator_processes, failure_timer);
    LIST_EACH(child, &coordinators->list, struct coordinator_process, in_list) {
        if (child->state == PROCESS_START_FAILED)
            report_end(coordinators, child);
    }
}

/* One write is enough, since the pipe is new and has room for any arguments. Returns 0 or an errno
 * value. */
static int write_coordinator_args(const struct coordinator_processes *coordinators,
                                  const struct view *view, int pipe)
{
    struct coordinator_args args = {
        .key = coordinators->identity->key,
        .terms = coordinators->identity->terms,
        .view = *view,
        .node_count = coordinators->config->settings.node_count,
        .failure_timeout = coordinators->config->settings.failure_timeout,
    };
    NODE_SET_EACH(member, view->members) {
        args.peers[member] = coordinators->config->nodes[member].peer;
        args.known[member] = peer_port_addresses(coordinators->peer_port, member);
    }
    struct buffer bytes = {0};
    coordinator_args_encode(&args, &bytes);
    ssize_t written = write(pipe, bytes.data, bytes.size);
    int code = written < 0 ? errno : ((size_t)written < bytes.size ? ENOBUFS : 0);
    buffer_free(&bytes);
    return code;
}

/* Uses posix_spawn, because uv_spawn forks, which takes longer the more memory the node has.
 * Returns 0 or an errno value. */
static int spawn(char *program, int input, pid_t *pid)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    int code = posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    if (!code)
        code = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    if (!code)
        code = posix_spawn(pid, program, &actions, NULL, (char *[]){program, NULL}, environ);
    posix_spawn_file_actions_destroy(&actions);
    return code;
}

/* Sets `pid` and `pipe`. Returns 0 or an errno value. */
static int launch(struct coordinator_processes *coordinators, const struct view *view,
                  struct coordinator_process *child)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) != 0)
        return errno;
    child->pipe = ends[1];
    int code = write_coordinator_args(coordinators, view, child->pipe);
    if (!code)
        code = spawn(coordinators->program, ends[0], &child->pid);
    close(ends[0]);
    if (code)
        close(ends[1]);
    return code;
}

void coordinator_process_start(struct coordinator_processes *coordinators, const struct view *view)
{
    struct coordinator_process *child = memory_alloc(sizeof *child);
    *child = (struct coordinator_process){.epoch = view->epoch};
    list_append(&coordinators->list, &child->in_list);
    int code = launch(coordinators, view, child);
    child->state = code ? PROCESS_START_FAILED : PROCESS_RUNNING;
    if (code) {
        logging_limited(&coordinators->log_limit, "cannot start the coordinator %s: %s",
                        coordinators->program, strerror(code));
        loop_set_timer(&coordinators->failure_timer, on_failure_timer,
                       loop_clock().steady + FAILURE_PAUSE);
    } else {
        logging_line("started the coordinator of epoch %" PRIu64 " as process %d", child->epoch,
                     child->pid);
    }
}

void coordinator_process_retire(struct coordinator_processes *coordinators, uint64_t epoch)
{
    LIST_EACH(child, &coordinators->list, struct coordinator_process, in_list) {
        if (child->epoch == epoch)
            retire(child);
    }
}

pid_t coordinator_process_current(const struct coordinator_processes *coordinators)
{
    const struct coordinator_process *newest =
        LIST_ITEM(coordinators->list.last, struct coordinator_process, in_list);
    return newest && newest->state == PROCESS_RUNNING ? newest->pid : 0;
}

static bool find_program(char program[PATH_MAX], struct error *error)
{
    size_t size = PATH_MAX - sizeof PROGRAM;
    int code = uv_exepath(program, &size);
    if (code)
        return error_set(error, "cannot find this program's folder: %s", uv_strerror(code));
    memcpy(strrchr(program, '/') + 1, PROGRAM, sizeof PROGRAM);
    return access(program, X_OK) == 0 ||
           error_set(error, "cannot run the coordinator %s: %s; it belongs beside troth-node",
                     program, strerror(errno));
}

bool coordinator_process_open(struct coordinator_processes *coordinators, struct loop *loop,
                              struct node *node, const struct config *config,
                              const struct handshake_identity *identity,
                              struct peer_port *peer_port, struct error *error)
{
    *coordinators = (struct coordinator_processes){
        .config = config,
        .identity = identity,
        .peer_port = peer_port,
        .node = node,
    };
    uv_timer_init(&loop->uv, &coordinators->failure_timer);
    uv_signal_init(&loop->uv, &coordinators->exits);
    uv_signal_start(&coordinators->exits, on_exits, SIGCHLD);
    return find_program(coordinators->program, error);
}

static void reap(pid_t pid, micros deadline)
{
    assert(pid > 0);
    while (waitpid(pid, NULL, WNOHANG) == 0) {
        if (loop_clock().steady >= deadline)
            kill(pid, SIGKILL);
        uv_sleep(1);
    }
}

void coordinator_process_close(struct coordinator_processes *coordinators, micros timeout)
{
    uv_close((uv_handle_t *)&coordinators->exits, NULL);
    uv_close((uv_handle_t *)&coordinators->failure_timer, NULL);
    micros deadline = loop_clock().steady + timeout;
    LIST_EACH(child, &coordinators->list, struct coordinator_process, in_list) {
        retire(child);
        if (child->state == PROCESS_RETIRED)
            reap(child->pid, deadline);
        forget(child);
    }
}
