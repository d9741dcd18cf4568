/* A folder of the real file system for one test. Criterion gives each test its own process. */
#pragma once

#include <criterion/criterion.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/util/error.h"

static char scratch_path[] = "/tmp/troth-test-XXXXXX";

static inline int scratch_remove_one(const char *path, const struct stat *status, int type,
                                     struct FTW *place)
{
    (void)status;
    (void)type;
    (void)place;
    return remove(path);
}

static inline void scratch_remove(const char *path)
{
    cr_assert_eq(nftw(path, scratch_remove_one, 16, FTW_DEPTH | FTW_PHYS), 0);
}

/* Makes the folder, and makes it the current one. */
static inline void scratch_enter(void)
{
    cr_assert(mkdtemp(scratch_path));
    cr_assert_eq(chdir(scratch_path), 0);
}

static inline void scratch_leave(void)
{
    scratch_remove(scratch_path);
}

static inline void scratch_write(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    cr_assert(file);
    fputs(text, file);
    cr_assert_eq(fclose(file), 0);
}

/* Waits for a child process, and gives its exit status, or -1 if a signal ended it. */
static inline int scratch_wait(pid_t child)
{
    int status;
    cr_assert_eq(waitpid(child, &status, 0), child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static inline void scratch_assert_says(const struct error *error, const char *words)
{
    cr_assert(strstr(error->text, words), "got '%s', not '%s'", error->text, words);
}
