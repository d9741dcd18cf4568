#include "node/shell/children.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/net/charter.h"

#define PROGRAM "troth-coordinator"

/* Before a failure to start is reported, which the core answers with a new epoch. */
#define FAILURE_PAUSE (100 * MILLISECOND)

struct child {
    struct list_link in_list;
    uint64_t epoch;
    pid_t pid; /* 0 if it could not be started */
    int pipe;  /* -1 once it is retired */
};

static void retire(struct child *child)
{
    if (child->pipe >= 0)
        close(child->pipe);
    child->pipe = -1;
}

static void forget(struct child *child)
{
    retire(child);
    list_remove(&child->in_list);
    free(child);
}

static void report_end(struct children *children, struct child *child)
{
    uint64_t epoch = child->epoch;
    forget(child);
    loop_wake(children->exits.loop->data);
    node_coordinator_exited(children->node, epoch);
}

static void on_exits(uv_signal_t *handle, int number)
{
    (void)number;
    struct children *children = CONTAINER_OF(handle, struct children, exits);
    LIST_EACH(child, &children->list, struct child, in_list) {
        int status = 0;
        if (!child->pid || waitpid(child->pid, &status, WNOHANG) <= 0)
            continue;
        if (WIFSIGNALED(status))
            console_line("the coordinator of epoch %" PRIu64 " died of signal %d (%s)",
                         child->epoch, WTERMSIG(status), strsignal(WTERMSIG(status)));
        else if (child->pipe >= 0)
            console_line("the coordinator of epoch %" PRIu64 " exited with status %d", child->epoch,
                         WEXITSTATUS(status));
        else
            console_line("retired the coordinator of epoch %" PRIu64, child->epoch);
        report_end(children, child);
    }
}

static void on_failure_timer(uv_timer_t *timer)
{
    struct children *children = CONTAINER_OF(timer, struct children, failure_timer);
    LIST_EACH(child, &children->list, struct child, in_list) {
        if (!child->pid)
            report_end(children, child);
    }
}

/* The pipe is empty and has room for any charter. Returns 0 or an errno value. */
static int write_charter(const struct children *children, const struct view *view, int pipe)
{
    struct charter charter = {
        .key = children->identity->key,
        .terms = children->identity->terms,
        .view = *view,
        .node_count = children->config->settings.node_count,
        .failure_timeout = children->config->settings.failure_timeout,
    };
    NODE_SET_EACH(member, view->members)
        charter.peers[member] = children->config->nodes[member].peer;
    struct buffer bytes = {0};
    charter_encode(&charter, &bytes);
    ssize_t written = write(pipe, bytes.data, bytes.size);
    int error = written < 0 ? errno : ((size_t)written < bytes.size ? ENOBUFS : 0);
    buffer_free(&bytes);
    return error;
}

/* Not uv_spawn, whose fork takes longer the more memory the node has. Returns an errno value. */
static int spawn(char *program, int input, pid_t *pid)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    int error = posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    if (!error)
        error = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    if (!error)
        error = posix_spawn(pid, program, &actions, NULL, (char *[]){program, NULL}, environ);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static int launch(struct children *children, const struct view *view, struct child *child)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) != 0)
        return errno;
    child->pipe = ends[1];
    int error = write_charter(children, view, child->pipe);
    if (!error)
        error = spawn(children->program, ends[0], &child->pid);
    close(ends[0]);
    return error;
}

void children_start(struct children *children, const struct view *view)
{
    struct child *child = memory_alloc(sizeof *child);
    *child = (struct child){.epoch = view->epoch, .pipe = -1};
    list_append(&children->list, &child->in_list);
    int error = launch(children, view, child);
    if (error) {
        console_limited(&children->complaints, "cannot start the coordinator %s: %s",
                        children->program, strerror(error));
        child->pid = 0;
        loop_set_timer(&children->failure_timer, on_failure_timer,
                       loop_clock().steady + FAILURE_PAUSE);
    } else {
        console_line("started the coordinator of epoch %" PRIu64 " as process %d", child->epoch,
                     child->pid);
    }
}

void children_retire(struct children *children, uint64_t epoch)
{
    LIST_EACH(child, &children->list, struct child, in_list) {
        if (child->epoch == epoch)
            retire(child);
    }
}

pid_t children_current(const struct children *children)
{
    const struct child *newest = LIST_ITEM(children->list.last, struct child, in_list);
    return newest && newest->pipe >= 0 ? newest->pid : 0;
}

static bool find_program(char program[PATH_MAX], struct problem *problem)
{
    size_t size = PATH_MAX - sizeof PROGRAM;
    int error = uv_exepath(program, &size);
    if (error)
        return problem_set(problem, "cannot find this program's folder: %s", uv_strerror(error));
    memcpy(strrchr(program, '/') + 1, PROGRAM, sizeof PROGRAM);
    return access(program, X_OK) == 0 ||
           problem_set(problem, "cannot run the coordinator %s: %s; it belongs beside troth-node",
                       program, strerror(errno));
}

bool children_open(struct children *children, struct loop *loop, struct node *node,
                   const struct config *config, const struct handshake_identity *identity,
                   struct problem *problem)
{
    *children = (struct children){.config = config, .identity = identity, .node = node};
    uv_timer_init(&loop->uv, &children->failure_timer);
    uv_signal_init(&loop->uv, &children->exits);
    uv_signal_start(&children->exits, on_exits, SIGCHLD);
    return find_program(children->program, problem);
}

static void reap(pid_t pid, micros deadline)
{
    while (waitpid(pid, NULL, WNOHANG) == 0) {
        if (loop_clock().steady >= deadline)
            kill(pid, SIGKILL);
        uv_sleep(1);
    }
}

void children_close(struct children *children, micros patience)
{
    uv_close((uv_handle_t *)&children->exits, NULL);
    uv_close((uv_handle_t *)&children->failure_timer, NULL);
    micros deadline = loop_clock().steady + patience;
    LIST_EACH(child, &children->list, struct child, in_list) {
        retire(child);
        if (child->pid)
            reap(child->pid, deadline);
        forget(child);
    }
}
