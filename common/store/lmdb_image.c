#include "common/store/lmdb_image.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/store/lmdb_backlog.h"
#include "common/store/lmdb_guard.h"
#include "common/store/lmdb_scrub.h"
#include "common/util/buffer.h"

static int open_in(const char *folder, const char *name)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/%s", folder, name);
    int file = open(path.data, O_RDONLY | O_CLOEXEC);
    int code = errno;
    buffer_free(&path);
    errno = code;
    return file;
}

static uint64_t noted_length(const char *folder)
{
    int file = open_in(folder, LMDB_LENGTH_FILE);
    if (file < 0)
        return 0;
    uint64_t noted;
    bool is_noted = pread(file, &noted, sizeof noted, 0) == sizeof noted;
    close(file);
    return is_noted ? le64toh(noted) : 0;
}

static int map_file(struct lmdb_image *image)
{
    int file = open_in(image->folder, LMDB_STORE_FILE);
    if (file < 0)
        return errno;
    struct stat status;
    int code = fstat(file, &status) < 0 ? errno : 0;
    if (!code && status.st_size > 0) {
        void *map = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_SHARED, file, 0);
        if (map == MAP_FAILED)
            code = errno;
        else
            image->bytes = (struct slice){map, (size_t)status.st_size};
    }
    close(file);
    return code;
}

bool lmdb_image_open(struct lmdb_image *image, const char *folder, struct error *error)
{
    *image = (struct lmdb_image){.folder = folder};
    uint64_t noted = noted_length(folder);
    int code = map_file(image);
    if (code)
        return (code == ENOENT && !noted) || damage_check(code, folder, "open", error);
    if (image->bytes.size < noted) {
        error_set(error, "%s/" LMDB_STORE_FILE " is truncated: it has %zu bytes of %" PRIu64,
                  folder, image->bytes.size, noted);
        return error_mark_damage(error, "");
    }
    lmdb_guard_watch(folder, image->bytes);
    return !image->bytes.size || lmdb_contents_open(&image->contents, image->bytes, folder, error);
}

void lmdb_image_close(struct lmdb_image *image)
{
    lmdb_contents_close(&image->contents);
    if (image->bytes.size)
        munmap((void *)image->bytes.data, image->bytes.size);
}

static int check_backlog(const struct lmdb_contents *contents)
{
    struct lmdb_backlog_reader reader;
    int code = lmdb_backlog_open(&reader, contents);
    while (!code)
        code = lmdb_backlog_read(&reader, &(struct write){0});
    return code == MDB_NOTFOUND ? 0 : code;
}

int lmdb_image_check(const struct lmdb_contents *contents)
{
    int code = check_backlog(contents);
    if (!code && contents->version == LMDB_STORE_VERSION)
        code = lmdb_scrub_step(&(struct lmdb_scrub){0}, contents, UINT64_MAX, &(uint64_t){0});
    for (size_t i = 0; i < LMDB_TABLES && !code; i++)
        code = lmdb_cursor_check_tree(&contents->file.pages, &contents->trees[i]);
    return code;
}
