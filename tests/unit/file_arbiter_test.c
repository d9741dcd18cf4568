#include <glob.h>
#include <sys/syscall.h>

#include "common/arbiter/file_arbiter.h"
#include "tests/unit/arbiter_checks.h"

static struct arbiter *arbiter;

static struct arbiter *open_for(unsigned racer)
{
    (void)racer;
    return file_arbiter_open("arbiter");
}

static void set_up(void)
{
    scratch_enter();
    arbiter = open_for(0);
}

static void tear_down(void)
{
    arbiter->close(arbiter);
    scratch_leave();
}

TestSuite(file_arbiter, .init = set_up, .fini = tear_down);

/* This program's own linkat stands in for the C library's, so that a test can act while a proposer
 * is paused between its check and its link. */
static void (*before_link)(void);
static bool last_link_made;

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved
int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags)
{
    void (*action)(void) = before_link;
    before_link = NULL;
    if (action)
        action();
    last_link_made = syscall(SYS_linkat, from_folder, from, to_folder, to, flags) == 0;
    return last_link_made ? 0 : -1;
}

static size_t count_files(const char *pattern)
{
    glob_t found;
    size_t count = glob(pattern, 0, NULL, &found) == 0 ? found.gl_pathc : 0;
    globfree(&found);
    return count;
}

static void pass_thirty_epochs(void)
{
    for (uint64_t epoch = 0; epoch < 30; epoch++)
        assert_swap_gives(arbiter, epoch, epoch + 1, "rival", "rival");
}

Test(file_arbiter, compares_and_swaps)
{
    assert_compares_and_swaps(arbiter);
}

Test(file_arbiter, racing_processes_agree_on_each_epoch_and_leave_few_files)
{
    assert_racers_agree(open_for);
    cr_assert_leq(count_files("arbiter/*"), 12);
}

Test(file_arbiter, a_paused_proposer_cannot_take_a_name_that_pruning_freed)
{
    before_link = pass_thirty_epochs;
    assert_swap_gives(arbiter, 0, 1000, "paused", "rival");
    cr_assert_not(last_link_made);
    cr_assert_eq(count_files("arbiter/after-0"), 0);
    cr_assert_eq(count_files("arbiter/proposal-*"), 0);
}

static void lose_and_rebuild(void)
{
    scratch_remove("arbiter");
    assert_swap_gives(arbiter, 0, 100, "rebuilt", "rebuilt");
}

Test(file_arbiter, a_paused_proposer_loses_to_a_rebuild)
{
    assert_swap_gives(arbiter, 0, 5, "old", "old");
    before_link = lose_and_rebuild;
    assert_swap_gives(arbiter, 5, 6, "paused", "rebuilt");
}

Test(file_arbiter, a_missing_parent_is_an_error_and_not_an_empty_arbiter)
{
    struct arbiter *unmounted = file_arbiter_open("volume/arbiter");
    assert_read_fails(unmounted, "volume/arbiter: No such file");
    unmounted->close(unmounted);
}

Test(file_arbiter, other_files_are_ignored_and_damage_is_named)
{
    assert_swap_gives(arbiter, 0, 1, "one", "one");
    scratch_write("arbiter/after-7.bak", "");
    assert_reads(arbiter, "one");

    cr_assert_eq(rename("arbiter/after-0", "arbiter/after-3"), 0);
    assert_read_fails(arbiter, "arbiter/after-3 was renamed");
    cr_assert_eq(truncate("arbiter/after-3", 42), 0);
    assert_read_fails(arbiter, "arbiter/after-3 is damaged");

    scratch_write("arbiter/after-3", "trotharb\x09");
    cr_assert_eq(truncate("arbiter/after-3", 50), 0);
    assert_read_fails(arbiter, "format version 9; this troth reads 1");
}
