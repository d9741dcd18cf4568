#include "node/io/rebuild.h"

#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>
#include <uv.h>

#include "common/net/logging.h"
#include "common/net/loop.h"
#include "common/store/lmdb_guard.h"
#include "common/store/set_aside.h"
#include "common/util/memory.h"

/* Tells the next run what was found. A file would not do, since the disk is in doubt. */
#define CAUSE_VARIABLE "TROTH_DAMAGE_FOUND"

/* The longest wait for the coordinators of the last run, which exit once their pipes close. */
#define REAP_TIMEOUT (500 * MILLISECOND)

/* All that a new run needs is made in advance, since a signal handler may not allocate. */
static struct {
    atomic_bool is_possible;
    char program[PATH_MAX];
    char *const *command;
    char **environment; /* its first entry is `cause` */
    char cause[sizeof CAUSE_VARIABLE + sizeof(struct error)];

    const char *path;
    struct directory *directory;
    bool has_noted_copies;
    bool is_awaited;
} rebuild = {.cause = CAUSE_VARIABLE "="};

void rebuild_if_damaged(const struct error *error)
{
    if (!error->damage_size || !atomic_load(&rebuild.is_possible))
        return;
    /* Another thread may meet the same damage, and must not end the process meanwhile. */
    static atomic_flag is_under_way = ATOMIC_FLAG_INIT;
    while (atomic_flag_test_and_set(&is_under_way))
        sleep(1);

    memcpy(rebuild.cause + sizeof CAUSE_VARIABLE, error->text, error->damage_size);
    sigset_t none;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, NULL);
    close_range(STDERR_FILENO + 1, UINT_MAX, CLOSE_RANGE_CLOEXEC);
    execve(rebuild.program, rebuild.command, rebuild.environment);
}

static void reap_children(void)
{
    micros deadline = loop_clock().steady + REAP_TIMEOUT;
    while (waitpid(-1, NULL, WNOHANG) >= 0 && loop_clock().steady < deadline)
        uv_sleep(1);
}

static bool set_files_aside(const char *cause, struct error *error)
{
    logging_line("%s", cause);
    reap_children();
    if (!directory_set_aside(rebuild.path, cause, error))
        return false;
    logging_line("moved the damaged files to %s/" SET_ASIDE_FOLDER
                 "; starting empty, to rebuild from the other copies",
                 rebuild.path);
    return true;
}

static void copy_environment(void)
{
    size_t count = 0;
    while (environ[count])
        count++;
    rebuild.environment = memory_zeroed((count + 2) * sizeof *environ);
    rebuild.environment[0] = rebuild.cause;
    memcpy((void *)(rebuild.environment + 1), (void *)environ, count * sizeof *environ);
}

bool rebuild_start(const char *path, char *const *command, struct error *error)
{
    rebuild.path = path;
    rebuild.command = command;
    bool has_copies = directory_has_copies(path);
    const char *cause = getenv(CAUSE_VARIABLE);
    if (cause && has_copies && !set_files_aside(cause, error))
        return false;
    unsetenv(CAUSE_VARIABLE);

    copy_environment();
    size_t size = sizeof rebuild.program;
    int code = uv_exepath(rebuild.program, &size);
    if (code)
        return error_set(error, "cannot find this program: %s", uv_strerror(code));
    atomic_store(&rebuild.is_possible, has_copies);
    lmdb_guard_before_exit(rebuild_if_damaged);
    return true;
}

bool rebuild_watch(struct directory *directory)
{
    rebuild.directory = directory;
    rebuild.is_awaited = directory_awaits_rebuild(directory);
    return rebuild.is_awaited;
}

void rebuild_note_copies(enum node_copies copies)
{
    if (copies != NODE_COPIES_UNKNOWN && !rebuild.has_noted_copies) {
        rebuild.has_noted_copies = true;
        directory_note_copies(rebuild.directory, copies != NODE_COPIES_NONE);
        atomic_store(&rebuild.is_possible, directory_has_copies(rebuild.path));
    }
    if (copies == NODE_COPIES_IN_SYNC && rebuild.is_awaited) {
        rebuild.is_awaited = false;
        directory_note_rebuilt(rebuild.directory);
        logging_line("rebuilt after damage. Check the disk; the node no longer needs "
                     "%s/" SET_ASIDE_FOLDER ", which you may remove",
                     rebuild.path);
    }
}

void rebuild_name_files(void)
{
    if (rebuild.is_awaited)
        logging_line("this node's data was damaged, and is not yet rebuilt. Its former files are "
                     "in %s/" SET_ASIDE_FOLDER ", where 'troth verify' shows what is wrong",
                     rebuild.path);
}

void rebuild_stop(void)
{
    rebuild.has_noted_copies = true;
    atomic_store(&rebuild.is_possible, false);
}
