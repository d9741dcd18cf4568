#include <signal.h>
#include <sys/stat.h>

#include "common/store/directory.h"
#include "common/store/lmdb_store.h"
#include "tests/unit/scratch.h"

#define FIRST_SEGMENT "n1/log/0000000000000001.log"
#define STORE_FILE ("n1/base/" LMDB_STORE_FILE)

static struct settings settings = {.node_count = 3};
static struct error error;

TestSuite(directory, .init = scratch_enter, .fini = scratch_leave);

static void assert_opens(void)
{
    struct directory *directory = directory_open("n1", &settings, 0, &error);
    cr_assert(directory, "%s", error.text);
    cr_assert_str_eq(directory_log_path(directory), "n1/log");
    cr_assert_str_eq(directory_store_path(directory), "n1/base");
    directory_close(directory);
}

static void assert_refused(const char *words)
{
    cr_assert_null(directory_open("n1", &settings, 0, &error), "opened despite: %s", words);
    scratch_assert_says(&error, words);
}

Test(directory, is_made_private_and_opens_again)
{
    assert_opens();
    assert_opens();
    struct stat status;
    cr_assert_eq(stat("n1", &status), 0);
    cr_assert_eq(status.st_mode & 0777, 0700);
}

Test(directory, needs_its_parent)
{
    cr_assert_null(directory_open("unmounted/n1", &settings, 0, &error));
    scratch_assert_says(&error, "cannot create the folder unmounted/n1: No such file");
}

/* Holds the directory, and leaves a child that lives until `release` is closed. */
static void hold(int ready, int release)
{
    char byte = 0;
    if (directory_open("n1", &settings, 0, &error) && (fork() == 0 || write(ready, &byte, 1) == 1))
        _exit(read(release, &byte, 1) != 0);
    _exit(1);
}

Test(directory, the_lock_names_its_holder_and_does_not_pass_to_a_child)
{
    int ready[2];
    int release[2];
    cr_assert(pipe(ready) == 0 && pipe(release) == 0);
    pid_t holder = fork();
    cr_assert_geq(holder, 0);
    if (holder == 0) {
        close(release[1]);
        hold(ready[1], release[0]);
    }
    close(ready[1]);
    char words[64];
    cr_assert_eq(read(ready[0], words, 1), 1);
    snprintf(words, sizeof words, "n1 is in use: process %d has locked it", (int)holder);
    assert_refused(words);

    kill(holder, SIGKILL);
    scratch_wait(holder);
    assert_opens();
    close(release[1]);
}

Test(directory, another_nodes_is_refused)
{
    assert_opens();
    cr_assert_null(directory_open("n1", &settings, 1, &error));
    scratch_assert_says(&error, "belongs to node n1, not to n2");
}

Test(directory, a_changed_node_list_or_pin_is_refused_with_both_placements)
{
    assert_opens();
    settings.node_count = 4;
    assert_refused("placed for [3 nodes], but the configuration has [4 nodes]");

    struct keyspace keyspace = {.prefix = SLICE("a:"), .pinned = true, .node = 1};
    settings = (struct settings){.node_count = 3, .keyspaces = &keyspace, .keyspace_count = 1};
    assert_refused("[3 nodes, \"a:\" on n2]");
    keyspace.pinned = false;
    assert_opens();
}

Test(directory, long_placements_are_shown_where_they_differ)
{
    char prefix[2000];
    memset(prefix, 'p', sizeof prefix);
    struct keyspace keyspace = {.prefix = {prefix, sizeof prefix}, .pinned = true};
    settings.keyspaces = &keyspace;
    settings.keyspace_count = 1;
    assert_opens();
    keyspace.node = 2;
    assert_refused("p\" on n1]");
    scratch_assert_says(&error, "p\" on n3]. Change it back");
}

Test(directory, the_loss_of_any_part_is_an_error)
{
    static const char *const parts[][2] = {
        {"n1/log", "lost its log"},           {FIRST_SEGMENT, "lost its log"},
        {"n1/base", "lost its base"},         {STORE_FILE, "lost its base"},
        {"n1/identity", "lost its identity"},
    };
    assert_opens();
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        cr_assert_eq(rename(parts[i][0], "away"), 0);
        assert_refused(parts[i][1]);
        assert_refused(parts[i][1]);
        cr_assert_eq(rename("away", parts[i][0]), 0);
        assert_opens();
    }
}

Test(directory, a_creation_that_was_cut_short_is_finished)
{
    /* What is still missing, from the last step of a creation back to the first. */
    static const char *const unmade[] = {STORE_FILE, "n1/base", FIRST_SEGMENT, "n1/log",
                                         "n1/identity.new"};
    for (size_t count = 0; count <= sizeof unmade / sizeof *unmade; count++) {
        assert_opens();
        cr_assert_eq(rename("n1/identity", "n1/identity.new"), 0);
        scratch_write(STORE_FILE, "torn");
        for (size_t i = 0; i < count; i++)
            scratch_remove(unmade[i]);
        assert_opens();
        struct lmdb_store *store = lmdb_store_open("n1/base", &(struct observer){0}, &error);
        cr_assert(store, "%s", error.text);
        lmdb_store_close(store);
    }
}

Test(directory, the_identity_is_read_as_an_editor_may_save_it)
{
    assert_opens();
    scratch_write("n1/identity", "\xef\xbb\xbftroth data directory, format 1\r\nnode: n1\r\n\r\n"
                                 "placement: 3 nodes");
    assert_opens();
    scratch_write("n1/identity", "troth data directory, format 2\nsomething new\n");
    assert_refused("format version 2; this troth reads 1");
    scratch_write("n1/identity", "");
    assert_refused("n1/identity is damaged");
}

Test(directory, a_start_completes_an_interrupted_setting_aside)
{
    assert_opens();
    cr_assert_eq(mkdir("n1/damaged.new", 0700), 0);
    cr_assert_eq(rename("n1/log", "n1/damaged.new/log"), 0);
    assert_opens();
    cr_assert_eq(access("n1/damaged/log", F_OK), 0);
    cr_assert_eq(access("n1/damaged/base/" LMDB_STORE_FILE, F_OK), 0);
    cr_assert_eq(access("n1/damaged/identity", F_OK), 0);
}

Test(directory, files_that_were_set_aside_stay_until_a_rebuild_has_ended)
{
    assert_opens();
    cr_assert(directory_set_aside("n1", "the first cause", &error), "%s", error.text);
    assert_opens();
    cr_assert_not(directory_set_aside("n1", "the second cause", &error));
    scratch_assert_says(&error, "was not yet rebuilt");
    cr_assert_eq(access("n1/damaged/base/" LMDB_STORE_FILE, F_OK), 0);
    cr_assert_eq(access(STORE_FILE, F_OK), 0);
}
