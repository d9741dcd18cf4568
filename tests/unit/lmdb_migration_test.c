/* A store in the plain version gains checksums. tests/e2e/test_released.py has real files of it. */
#include <endian.h>
#include <errno.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <xxhash.h>

#include "common/log/posix_disk.h"
#include "common/store/lmdb_image.h"
#include "common/store/lmdb_store.h"
#include "tests/unit/scratch.h"

#define INDEX 7

static struct error error;
static struct disk *disk;
static struct buffer plain; /* the file before the migration */
static unsigned key_count;

static void set_up(void)
{
    scratch_enter();
    disk = posix_disk_open(".", &error);
}

static void tear_down(void)
{
    posix_disk_close(disk);
    buffer_free(&plain);
    scratch_leave();
}

TestSuite(lmdb_migration, .init = set_up, .fini = tear_down);

struct pair {
    char key[16]; /* the id of the trie's root, and then the stored key */
    char value[3000];
    size_t value_size;
};

static struct slice make_pair(unsigned number, struct pair *pair)
{
    pair->key[0] = 0;
    snprintf(pair->key + 1, sizeof pair->key - 1, "k%08u", number);
    pair->value_size = number % 3 ? number % 100 : sizeof pair->value;
    memset(pair->value, (int)number, pair->value_size);
    return slice_of(pair->key + 1);
}

static void put(MDB_txn *txn, const char *name, struct slice key, struct slice value)
{
    MDB_dbi database;
    MDB_val pair[] = {lmdb_val(key), lmdb_val(value)};
    if (mdb_dbi_open(txn, name, MDB_CREATE, &database) ||
        mdb_put(txn, database, &pair[0], &pair[1], 0))
        cr_assert_fail("cannot write to %s", name);
}

static void put_number(MDB_txn *txn, const char *name, uint64_t number)
{
    number = htole64(number);
    put(txn, "meta", slice_of(name), (struct slice){(const char *)&number, sizeof number});
}

/* Its backlog still has to delete the key "k", and to add the last of the numbered keys. */
static void make_plain_store(unsigned keys)
{
    key_count = keys;
    MDB_env *env;
    MDB_txn *txn;
    cr_assert_eq(mdb_env_create(&env), 0);
    cr_assert_eq(mdb_env_set_maxdbs(env, 4), 0);
    cr_assert_eq(mdb_env_set_mapsize(env, (size_t)1 << 30), 0);
    cr_assert_eq(mdb_env_open(env, ".", 0, 0600), 0);
    cr_assert_eq(mdb_txn_begin(env, NULL, 0, &txn), 0);
    put_number(txn, "version", LMDB_STORE_PLAIN_VERSION);
    put_number(txn, "index", INDEX);
    put_number(txn, "checksum", XXH3_64bits_withSeed("state", 5, INDEX));
    put_number(txn, "last-id", 0);
    put(txn, "meta", SLICE("state"), SLICE("state"));
    put(txn, "other", SLICE("\0token"), SLICE("reply"));
    put(txn, "data", SLICE("\0k"), SLICE("deleted"));
    struct pair pair;
    for (unsigned i = 0; i + 1 < keys; i++) {
        size_t size = 1 + make_pair(i, &pair).size;
        put(txn, "data", (struct slice){pair.key, size},
            (struct slice){pair.value, pair.value_size});
    }
    struct buffer entry = {0};
    buffer_printf(&entry, "d");
    access_add_item(&entry, SLICE("k"));
    put(txn, "backlog", SLICE("\0\0\0\0\0\0\0\5"), buffer_slice(&entry));
    entry.size = 0;
    buffer_printf(&entry, "p");
    access_add_item(&entry, make_pair(keys - 1, &pair));
    buffer_append(&entry, pair.value, pair.value_size);
    put(txn, "backlog", SLICE("\0\0\0\0\0\0\0\6"), buffer_slice(&entry));
    buffer_free(&entry);
    cr_assert_eq(mdb_txn_commit(txn), 0);
    mdb_env_close(env);
}

static void load_plain_file(void)
{
    cr_assert_eq(posix_disk_load(disk, LMDB_STORE_FILE, SIZE_MAX, &plain), 0);
}

/* With unused room at its end, so that the migration makes the file shorter. */
static void restore_plain_file(void)
{
    uint64_t length = 2 * plain.size;
    cr_assert_eq(posix_disk_save(disk, LMDB_STORE_FILE, buffer_slice(&plain)), 0);
    cr_assert_eq(truncate(LMDB_STORE_FILE, (off_t)length), 0);
    length = htole64(length);
    cr_assert_eq(posix_disk_save(disk, LMDB_LENGTH_FILE,
                                 (struct slice){(const char *)&length, sizeof length}),
                 0);
}

static struct lmdb_store *open_store(void)
{
    return lmdb_store_open(".", &(struct observer){0}, &error);
}

static bool check_pair(void *context, struct slice key, struct slice value)
{
    unsigned *seen = context;
    struct pair pair;
    bool right = *seen == key_count
                     ? slice_equal(key, SLICE("token")) && slice_equal(value, SLICE("reply"))
                     : slice_equal(key, make_pair(*seen, &pair)) &&
                           slice_equal(value, (struct slice){pair.value, pair.value_size});
    *seen += right;
    return right;
}

static void assert_opens_whole(void)
{
    struct lmdb_store *store = open_store();
    cr_assert(store, "%s", error.text);
    cr_assert_eq(lmdb_store_index(store), INDEX);
    cr_assert(slice_equal(lmdb_store_state(store), SLICE("state")));
    unsigned seen = 0;
    lmdb_store_reader(store)->walk(lmdb_store_reader(store), SLICE(""), check_pair, &seen);
    cr_assert_eq(seen, key_count + 1);
    lmdb_store_close(store);

    struct lmdb_image image;
    cr_assert(lmdb_image_open(&image, ".", &error), "%s", error.text);
    cr_assert_eq(image.contents.version, LMDB_STORE_VERSION);
    cr_assert_eq(lmdb_image_check(&image.contents), 0);
    lmdb_image_close(&image);
    cr_assert_eq(posix_disk_find(disk, LMDB_STORE_FILE ".new"), ENOENT);
}

/* False if the child had opened the store before it made that many system calls. */
static bool kill_a_child_that_opens(unsigned calls)
{
    pid_t child = fork();
    if (child == 0) {
        if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) < 0 || raise(SIGSTOP))
            _exit(2);
        _exit(open_store() ? 0 : 1);
    }
    /* The child stops once at first, and then as it enters and leaves each call. */
    int status;
    for (unsigned stops = 0; waitpid(child, &status, 0) == child && WIFSTOPPED(status); stops++) {
        if (stops == 2 * calls)
            kill(child, SIGKILL);
        else
            ptrace(PTRACE_SYSCALL, child, NULL, NULL);
    }
    cr_assert(WIFSIGNALED(status) || WEXITSTATUS(status) == 0, "status %d", status);
    return WIFSIGNALED(status);
}

Test(lmdb_migration, survives_a_kill_after_any_system_call)
{
    make_plain_store(1100); /* two transactions */
    load_plain_file();
    unsigned calls = 0;
    for (bool killed = true; killed; calls++) {
        restore_plain_file();
        killed = kill_a_child_that_opens(calls);
        assert_opens_whole();
    }
    cr_assert_gt(calls, 30);
}

static void assert_refused_and_unchanged(const char *words)
{
    cr_assert_null(open_store());
    scratch_assert_says(&error, words);
    struct buffer now = {0};
    cr_assert_eq(posix_disk_load(disk, LMDB_STORE_FILE, SIZE_MAX, &now), 0);
    cr_assert(slice_starts_with(buffer_slice(&now), buffer_slice(&plain)));
    cr_assert_eq(posix_disk_find(disk, LMDB_STORE_FILE ".new"), ENOENT);
    buffer_free(&now);
}

Test(lmdb_migration, without_room_it_leaves_the_old_file)
{
    make_plain_store(300);
    load_plain_file();
    struct rlimit usual;
    cr_assert_eq(getrlimit(RLIMIT_FSIZE, &usual), 0);
    signal(SIGXFSZ, SIG_IGN);
    cr_assert_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){plain.size / 2, usual.rlim_max}), 0);
    assert_refused_and_unchanged("cannot write a copy with checksums of ./data.mdb: ");
    cr_assert_eq(setrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_opens_whole();
}

Test(lmdb_migration, a_flipped_key_that_hides_others_is_refused)
{
    make_plain_store(300);
    load_plain_file();
    char *key = memmem(plain.data, plain.size, "k00000100", 9);
    key[5] = '9';
    restore_plain_file();
    assert_refused_and_unchanged("./data.mdb is damaged");
}

/* The sanitizers' own memory counts against the limit. */
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
static rlim_t private_bytes(void)
{
    FILE *file = fopen("/proc/self/status", "re");
    rlim_t bytes = 0;
    for (char line[256]; fgets(line, sizeof line, file);) {
        if (slice_starts_with(slice_of(line), SLICE("VmData:")))
            bytes = strtoull(line + strlen("VmData:"), NULL, 10) << 10;
    }
    fclose(file);
    return bytes;
}

/* The old store is made in a child, so that this process has no freed memory to reuse. */
Test(lmdb_migration, needs_far_less_memory_than_the_store_holds)
{
    key_count = 30000; /* 40 MB */
    pid_t child = fork();
    if (child == 0) {
        make_plain_store(key_count);
        _exit(0);
    }
    cr_assert_eq(scratch_wait(child), 0);
    struct rlimit usual;
    cr_assert_eq(getrlimit(RLIMIT_DATA, &usual), 0);
    cr_assert_eq(
        setrlimit(RLIMIT_DATA, &(struct rlimit){private_bytes() + (10 << 20), usual.rlim_max}), 0);
    struct lmdb_store *store = open_store();
    cr_assert_eq(setrlimit(RLIMIT_DATA, &usual), 0);
    cr_assert(store, "%s", error.text);
    lmdb_store_close(store);
    assert_opens_whole();
}
#endif
