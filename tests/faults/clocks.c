/* Sets the clocks of a real process ahead or back, and steps them while it runs.
 *
 * The file that TROTH_CLOCKS names holds an offset in seconds for each clock id, as 64-bit numbers.
 * tools/harness/faults.py changes them in place. */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    CLOCKS = 16
};

static const volatile int64_t *offsets;

__attribute__((constructor)) static void map_offsets(void)
{
    const char *path = getenv("TROTH_CLOCKS");
    int file = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (file < 0)
        return;
    void *mapped = mmap(NULL, CLOCKS * sizeof *offsets, PROT_READ, MAP_SHARED, file, 0);
    if (mapped == MAP_FAILED)
        abort();
    offsets = mapped;
    close(file);
}

/* It asks the kernel, because dlsym allocates memory, and the allocator reads the clock. */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    int result = (int)syscall(SYS_clock_gettime, clock, time);
    if (result == 0 && offsets && clock >= 0 && clock < CLOCKS)
        time->tv_sec += offsets[clock];
    return result;
}
