#include "cli/backup/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/monotonic_clock.h"
#include "common/util/buffer.h"
#include "common/util/memory.h"

#define PERIOD (100 * MILLISECOND)

enum {
    BAR_COLUMNS = 30,
    LINE_COLUMNS = 64,
};

struct progress progress_start(const char *label, uint64_t total)
{
    return (struct progress){label, total, .visible = isatty(STDERR_FILENO)};
}

/* Cuts the text to the terminal's width, because a line that wraps cannot be overwritten. */
static void draw(const char *text)
{
    struct winsize window = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    int width = window.ws_col && window.ws_col <= LINE_COLUMNS ? window.ws_col - 1 : LINE_COLUMNS;
    fprintf(stderr, "\r%-*.*s\r", width, width, text);
}

void progress_show(struct progress *progress, uint64_t done, uint64_t bytes)
{
    if (!progress->visible || monotonic_clock_now() < progress->next_at)
        return;
    progress->next_at = monotonic_clock_now() + PERIOD;

    struct buffer line = {0};
    buffer_printf(&line, "%s ", progress->label);
    if (progress->total) {
        double share = done < progress->total ? (double)done / (double)progress->total : 1;
        buffer_printf(&line, "[");
        for (int column = 1; column <= BAR_COLUMNS; column++)
            buffer_printf(&line, column <= share * BAR_COLUMNS ? "#" : "-");
        buffer_printf(&line, "] %3d%% ", (int)(share * 100));
    }
    buffer_printf(&line, "%s", progress_size(bytes).text);
    draw(line.data);
    buffer_free(&line);
}

void progress_end(struct progress *progress)
{
    if (progress->next_at)
        draw("");
    *progress = (struct progress){0};
}

struct progress_size progress_size(uint64_t bytes)
{
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB"};
    struct progress_size size;
    double amount = (double)bytes / 1024;
    size_t unit = 0;
    for (; amount >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        amount /= 1024;
    if (bytes < 1024)
        snprintf(size.text, sizeof size.text, "%" PRIu64 " bytes", bytes);
    else
        snprintf(size.text, sizeof size.text, "%.1f %s", amount, units[unit]);
    return size;
}
