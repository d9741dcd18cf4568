#include "common/store/lmdb_guard.h"

#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/store/damage.h"

/* The messages are made in advance, since a signal handler may not format text. */
static struct {
    struct slice map;
    struct error unreadable;
    struct error crashed;
    void (*before_exit)(const struct error *error);
    bool installed;
    struct sigaction earlier_bus;
    struct sigaction earlier_segv;
} guard;

static _Thread_local volatile sig_atomic_t is_writing;

void lmdb_guard_before_exit(void (*handler)(const struct error *error))
{
    guard.before_exit = handler;
}

void lmdb_guard_exit(struct error *error)
{
    if (guard.before_exit)
        guard.before_exit(error);
    struct iovec line[] = {{error->text, strlen(error->text)}, {"\n", 1}};
    ssize_t written = writev(STDERR_FILENO, line, 2);
    (void)written;
    _exit(EXIT_FAILURE);
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    (void)context;
    bool is_fault = info->si_code > 0; /* and not sent by a process */
    if (is_fault && number == SIGBUS &&
        (uintptr_t)info->si_addr - (uintptr_t)guard.map.data < guard.map.size)
        lmdb_guard_exit(&guard.unreadable);
    if (is_fault && is_writing)
        lmdb_guard_exit(&guard.crashed);
    /* A fault happens again when this returns, and then has its usual effect. */
    sigaction(number, number == SIGBUS ? &guard.earlier_bus : &guard.earlier_segv, NULL);
    if (!is_fault)
        raise(number);
}

void lmdb_guard_watch(const char *folder, struct slice map)
{
    guard.map = map;
    damage_check(DAMAGE_UNREADABLE, folder, "read", &guard.unreadable);
    damage_check(DAMAGE_CRASH, folder, "write", &guard.crashed);
    if (guard.installed)
        return;
    guard.installed = true;
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO};
    sigaction(SIGBUS, &action, &guard.earlier_bus);
    sigaction(SIGSEGV, &action, &guard.earlier_segv);
}

static void on_assertion(MDB_env *env, const char *text)
{
    (void)env;
    (void)text;
    lmdb_guard_exit(&guard.crashed);
}

void lmdb_guard_watch_assertions(MDB_env *env)
{
    mdb_env_set_assert(env, on_assertion);
}

void lmdb_guard_set_writing(bool writing)
{
    is_writing = writing;
}
