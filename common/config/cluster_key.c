#include "common/config/cluster_key.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <unistd.h>

#include "common/config/text_file.h"

enum {
    KEY_DIGITS = 2 * sizeof(struct cluster_key),
    MAX_FILE_BYTES = 4096,
};

bool cluster_key_load(struct cluster_key *key, const char *path, struct problem *problem)
{
    struct buffer text = {0};
    bool ok = text_file_read(path, MAX_FILE_BYTES, &text, problem);
    struct slice digits = text_file_trim(buffer_slice(&text));
    if (ok &&
        (digits.size != KEY_DIGITS || sodium_hex2bin(key->bytes, sizeof key->bytes, digits.data,
                                                     digits.size, NULL, NULL, NULL) != 0))
        ok = problem_set(problem, "%s: a cluster key is exactly %d hexadecimal digits", path,
                         KEY_DIGITS);
    buffer_free(&text);
    return ok;
}

/* Returns 0 or an errno value. */
static int write_new_key(int fd)
{
    struct cluster_key key;
    char line[KEY_DIGITS + 1];
    randombytes_buf(key.bytes, sizeof key.bytes);
    sodium_bin2hex(line, sizeof line, key.bytes, sizeof key.bytes);
    line[KEY_DIGITS] = '\n';
    ssize_t written = write(fd, line, sizeof line);
    if (written >= 0 && (size_t)written < sizeof line)
        return ENOSPC;
    return written < 0 || fsync(fd) != 0 ? errno : 0;
}

bool cluster_key_generate(const char *path, struct problem *problem)
{
    if (sodium_init() < 0)
        return problem_set(problem, "libsodium cannot start");
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return problem_set(problem, "%s: cannot create it: %s", path, strerror(errno));
    int error = write_new_key(fd);
    close(fd);
    if (error) {
        unlink(path);
        return problem_set(problem, "%s: cannot write it: %s", path, strerror(error));
    }
    return true;
}
