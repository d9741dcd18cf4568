#include "common/config/secret_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Returns 0 or an errno value. */
static int write_secret(int fd)
{
    unsigned char bytes[SECRET_FILE_RANDOM_BYTES];
    char line[2 * sizeof bytes + 1];
    randombytes_buf(bytes, sizeof bytes);
    sodium_bin2hex(line, sizeof line, bytes, sizeof bytes);
    line[sizeof line - 1] = '\n';
    ssize_t written = write(fd, line, sizeof line);
    if (written >= 0 && (size_t)written < sizeof line)
        return ENOSPC;
    return written < 0 || fsync(fd) != 0 ? errno : 0;
}

bool secret_file_generate(const char *path, struct error *error)
{
    if (sodium_init() < 0)
        return error_set(error, "libsodium cannot start");
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return error_set(error, "%s: cannot create it: %s", path, strerror(errno));
    int code = write_secret(fd);
    close(fd);
    if (code) {
        unlink(path);
        return error_set(error, "%s: cannot write it: %s", path, strerror(code));
    }
    return true;
}

bool secret_file_is_private(const char *path, struct error *error)
{
    struct stat status;
    return stat(path, &status) != 0 || !(status.st_mode & S_IROTH) ||
           error_set(error,
                     "%s holds a secret, but its mode %04o lets every user read it; "
                     "change that with chmod o-rwx",
                     path, (unsigned)(status.st_mode & ALLPERMS));
}
