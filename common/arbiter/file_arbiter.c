/* A view's file is named for the epoch that it replaces: "after-7". So rival successors of one view
 * compete for one name even if their own epochs differ, and link() lets one of them have it.
 *
 * Pruning frees old names, which a paused proposer must not get. So the order of steps matters:
 * - A proposer writes its proposal file, then checks the current epoch, then links.
 * - A pruner removes the outdated proposals, then the old views, oldest first.
 * Whoever passed the check had its proposal in the folder before the pruner looked, and has nothing
 * left to link when the name comes free. The same holds if the whole folder is lost. */
#include "common/arbiter/file_arbiter.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/stat.h>

#include "common/arbiter/view_file.h"
#include "common/log/posix_disk.h"
#include "common/util/memory.h"

#define VIEW_PREFIX "after-"
#define PROPOSAL_PREFIX "proposal-"

/* Made before the first view is pruned. A listing is not atomic, so it can miss every view while
 * they are being replaced. If this file exists, an empty listing means that, and not "no view". */
#define PRUNED "pruned"

#define KEPT_VIEWS 8
#define READ_ATTEMPTS 100
#define FILE_LIMIT_BYTES ((size_t)1024 * 1024)

struct file_arbiter {
    struct arbiter arbiter;
    struct buffer path;
};

struct name {
    char text[64];
};

/* The epochs in the names of the views, in rising order. */
struct listing {
    uint64_t *epochs;
    size_t count;
    size_t capacity;
};

enum outcome {
    OUTCOME_DONE,
    OUTCOME_OVERTAKEN, /* by a swap; try again */
    OUTCOME_FAILED,
};

static bool check(const struct disk *disk, int code, const char *verb, const char *name,
                  struct error *error)
{
    return !code || error_set(error, "cannot %s %s/%s: %s", verb, disk->path, name, strerror(code));
}

static struct name view_name(uint64_t replaces)
{
    struct name name;
    snprintf(name.text, sizeof name.text, VIEW_PREFIX "%" PRIu64, replaces);
    return name;
}

/* The number that follows `prefix` in `name`. */
static bool epoch_in_name(const char *name, struct slice prefix, uint64_t *epoch)
{
    if (!slice_starts_with(slice_of(name), prefix))
        return false;
    *epoch = strtoull(name + prefix.size, NULL, 10);
    return true;
}

static void note_view(void *context, const char *name)
{
    struct listing *listing = context;
    uint64_t epoch;
    if (!epoch_in_name(name, SLICE(VIEW_PREFIX), &epoch) ||
        strcmp(name, view_name(epoch).text) != 0)
        return;
    listing->epochs =
        memory_grow(listing->epochs, listing->count, &listing->capacity, sizeof epoch);
    listing->epochs[listing->count++] = epoch;
}

static int compare_epochs(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static int list_views(struct disk *disk, struct listing *listing)
{
    *listing = (struct listing){0};
    int code = disk->list(disk, note_view, listing);
    if (listing->count)
        qsort(listing->epochs, listing->count, sizeof *listing->epochs, compare_epochs);
    return code;
}

/* The outcome of a call whose result is `usual`, or `overtaken` if a swap came between. */
static enum outcome judge(const struct disk *disk, int code, int usual, int overtaken,
                          const char *name, struct error *error)
{
    if (code == usual)
        return OUTCOME_DONE;
    if (code == overtaken)
        return OUTCOME_OVERTAKEN;
    check(disk, code, "read", name, error);
    return OUTCOME_FAILED;
}

static enum outcome confirm_absent(struct disk *disk, const char *name, struct error *error)
{
    return judge(disk, posix_disk_find(disk, name), ENOENT, 0, name, error);
}

static enum outcome load_if_current(struct disk *disk, uint64_t replaces, struct buffer *bytes,
                                    struct view_file *file, struct error *error)
{
    struct name name = view_name(replaces);
    int code = posix_disk_load(disk, name.text, FILE_LIMIT_BYTES, bytes);
    enum outcome outcome = judge(disk, code, 0, ENOENT, name.text, error);
    if (outcome != OUTCOME_DONE)
        return outcome;

    struct error fault = {.text = "was renamed"};
    if (!view_file_decode(file, buffer_slice(bytes), &fault) || file->replaces != replaces) {
        error_set(error, "%s/%s %s", disk->path, name.text, fault.text);
        return OUTCOME_FAILED;
    }
    /* Views are pruned oldest first. So if this view has no successor, and still exists after
     * that check, it never had one. */
    outcome = confirm_absent(disk, view_name(file->epoch).text, error);
    if (outcome != OUTCOME_DONE)
        return outcome;
    return judge(disk, posix_disk_find(disk, name.text), 0, ENOENT, name.text, error);
}

/* Gives a view that was current at some moment of the call, or epoch 0. It points into `bytes`. */
static bool find_current(struct disk *disk, struct buffer *bytes, struct view_file *file,
                         struct error *error)
{
    for (int attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        bytes->size = 0;
        *file = (struct view_file){0};
        struct listing views;
        enum outcome outcome = OUTCOME_FAILED;
        if (check(disk, list_views(disk, &views), "list", "", error))
            outcome = views.count
                          ? load_if_current(disk, views.epochs[views.count - 1], bytes, file, error)
                          : confirm_absent(disk, PRUNED, error);
        free(views.epochs);
        if (outcome != OUTCOME_OVERTAKEN)
            return outcome == OUTCOME_DONE;
    }
    return error_set(error,
                     "cannot find the current view in %s: its files keep changing, or some of "
                     "them were removed",
                     disk->path);
}

struct sweep {
    struct disk *disk;
    uint64_t current;
    bool complete;
};

static bool remove_if_there(struct disk *disk, const char *name)
{
    int code = disk->remove(disk, name);
    return !code || code == ENOENT;
}

static void remove_if_outdated(void *context, const char *name)
{
    struct sweep *sweep = context;
    uint64_t expected;
    if (epoch_in_name(name, SLICE(PROPOSAL_PREFIX), &expected) && expected < sweep->current &&
        !remove_if_there(sweep->disk, name))
        sweep->complete = false;
}

/* `current` is durable. A failure only leaves work for the next winner. */
static void prune(struct disk *disk, uint64_t current)
{
    struct sweep sweep = {disk, current, true};
    if (disk->list(disk, remove_if_outdated, &sweep) != 0 || !sweep.complete)
        return;
    struct listing views;
    if (list_views(disk, &views) == 0 && views.count > KEPT_VIEWS &&
        (posix_disk_find(disk, PRUNED) == 0 || posix_disk_save(disk, PRUNED, SLICE("")) == 0)) {
        /* This process may have been paused. Pruning covers only what is below `current`, and a
         * view may go only when a later one is known to be durable. */
        for (size_t i = 0; i + KEPT_VIEWS < views.count && views.epochs[i + 1] < current; i++) {
            if (!remove_if_there(disk, view_name(views.epochs[i]).text))
                break;
        }
    }
    free(views.epochs);
}

static bool link_if_expected(struct disk *disk, const char *proposal, uint64_t expected, bool *won,
                             struct error *error)
{
    struct buffer bytes = {0};
    struct view_file current;
    bool found = find_current(disk, &bytes, &current, error);
    buffer_free(&bytes);
    if (!found || current.epoch != expected)
        return found;
    struct name name = view_name(expected);
    int code = posix_disk_link(disk, proposal, name.text);
    *won = !code;
    return code == EEXIST || code == ENOENT ||
           check(disk, code, "make the hard link", name.text, error);
}

static bool propose(struct disk *disk, const struct view_file *file, struct error *error)
{
    uint64_t unique;
    if (getentropy(&unique, sizeof unique) < 0)
        return error_set(error, "cannot draw a random number: %s", strerror(errno));
    struct name name;
    snprintf(name.text, sizeof name.text, PROPOSAL_PREFIX "%" PRIu64 "-%016" PRIx64, file->replaces,
             unique);

    struct buffer bytes = {0};
    view_file_encode(file, &bytes);
    assert(bytes.size <= FILE_LIMIT_BYTES);
    int code = posix_disk_save(disk, name.text, buffer_slice(&bytes));
    buffer_free(&bytes);

    bool won = false;
    bool decided =
        check(disk, code, "write", name.text, error) &&
        (file->replaces || check(disk, posix_disk_sync_parent(disk), "flush", "..", error)) &&
        link_if_expected(disk, name.text, file->replaces, &won, error);
    remove_if_there(disk, name.text);
    if (!won)
        return decided;
    if (!check(disk, disk->sync_names(disk), "flush", "", error))
        return false;
    prune(disk, file->epoch);
    return true;
}

/* Opened anew for each step, so that a folder that was replaced is noticed. */
static struct disk *open_folder(struct arbiter *arbiter, struct error *error)
{
    const char *path = CONTAINER_OF(arbiter, struct file_arbiter, arbiter)->path.data;
    if (mkdir(path, 0777) < 0 && errno != EEXIST) {
        error_set(error, "cannot create the arbiter's folder %s: %s", path, strerror(errno));
        return NULL;
    }
    return posix_disk_open(path, error);
}

static bool read_view(struct arbiter *arbiter, struct buffer *current, struct error *error)
{
    struct disk *disk = open_folder(arbiter, error);
    if (!disk)
        return false;
    struct buffer bytes = {0};
    struct view_file file;
    /* Its proposer flushed the contents, but may not yet have flushed the name. */
    bool found = find_current(disk, &bytes, &file, error) &&
                 check(disk, disk->sync_names(disk), "flush", "", error);
    if (found)
        buffer_append_slice(current, file.view);
    buffer_free(&bytes);
    posix_disk_close(disk);
    return found;
}

static bool swap_view(struct arbiter *arbiter, uint64_t expected, uint64_t epoch, struct slice view,
                      struct buffer *current, struct error *error)
{
    assert(epoch > expected);
    struct disk *disk = open_folder(arbiter, error);
    if (!disk)
        return false;
    bool decided = propose(disk, &(struct view_file){expected, epoch, view}, error);
    posix_disk_close(disk);
    return decided && read_view(arbiter, current, error);
}

static void close_arbiter(struct arbiter *arbiter)
{
    struct file_arbiter *file = CONTAINER_OF(arbiter, struct file_arbiter, arbiter);
    buffer_free(&file->path);
    free(file);
}

struct arbiter *file_arbiter_open(const char *path)
{
    struct file_arbiter *file = memory_zeroed(sizeof *file);
    file->arbiter = (struct arbiter){read_view, swap_view, close_arbiter};
    buffer_printf(&file->path, "%s", path);
    return &file->arbiter;
}
