#include "cli/backup/temp_file.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/util/memory.h"

static const char *volatile remove_on_signal;

static void remove_and_die(int number)
{
    if (remove_on_signal)
        unlink(remove_on_signal);
    raise(number);
}

static void catch_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction action = {.sa_handler = remove_and_die, .sa_flags = (int)SA_RESETHAND};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        /* A signal that is ignored, as under nohup, stays ignored. */
        struct sigaction old;
        if (sigaction(numbers[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
    }
    /* A limit on the file's size then shows as an error. */
    signal(SIGXFSZ, SIG_IGN);
}

static bool refuse_existing(const char *path, struct error *error)
{
    return error_set(error, "%s exists; --force replaces it once the new backup is whole", path);
}

bool temp_file_open(struct temp_file *temp, const char *path, bool replaces, struct error *error)
{
    struct stat status;
    if (lstat(path, &status) == 0) {
        if (!S_ISREG(status.st_mode))
            return error_set(error, "%s exists, and is not a plain file", path);
        if (!replaces)
            return refuse_existing(path, error);
    }
    *temp = (struct temp_file){.path = path, .replaces = replaces};
    buffer_printf(&temp->temporary, "%s.partial-XXXXXX", path);
    catch_signals();
    int descriptor = mkostemp(temp->temporary.data, O_CLOEXEC);
    if (descriptor < 0) {
        error_set(error, "cannot create %s: %s", path, strerror(errno));
        buffer_free(&temp->temporary);
        return false;
    }
    remove_on_signal = temp->temporary.data;
    temp->file = fdopen(descriptor, "w");
    assert(temp->file);
    return true;
}

/* Some file systems lack RENAME_NOREPLACE. There, link() also fails if the name exists. */
static bool move_into_place(const struct temp_file *temp)
{
    const char *from = temp->temporary.data;
    if (temp->replaces)
        return rename(from, temp->path) == 0;
    return renameat2(AT_FDCWD, from, AT_FDCWD, temp->path, RENAME_NOREPLACE) == 0 ||
           (errno == EINVAL && link(from, temp->path) == 0);
}

static bool flush_folder(const char *path, struct error *error)
{
    struct buffer copy = {0};
    buffer_printf(&copy, "%s", path);
    int folder = open(dirname(copy.data), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool flushed = (folder >= 0 && fsync(folder) == 0) ||
                   error_set(error, "cannot flush the folder of %s: %s", path, strerror(errno));
    if (folder >= 0)
        close(folder);
    buffer_free(&copy);
    return flushed;
}

bool temp_file_commit(struct temp_file *temp, struct error *error)
{
    const char *path = temp->path;
    bool moved = false;
    if (fflush(temp->file) != 0 || fsync(fileno(temp->file)) != 0)
        error_set(error, "cannot write %s: %s", path, strerror(errno));
    else if (move_into_place(temp))
        moved = true;
    else if (errno == EEXIST)
        refuse_existing(path, error);
    else
        error_set(error, "cannot create %s: %s", path, strerror(errno));
    temp_file_discard(temp);
    return moved && flush_folder(path, error);
}

void temp_file_discard(struct temp_file *temp)
{
    fclose(temp->file);
    unlink(temp->temporary.data);
    remove_on_signal = NULL;
    buffer_free(&temp->temporary);
}
