#include "common/config/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

#include "common/util/memory.h"

enum {
    READ_BYTES = 16 * 1024,
    SNIFFED_BYTES = 256,
};

struct encoding {
    const char *name;
    size_t mark_bytes;
};

/* Text is mostly ASCII, so without a mark UTF-16 shows as a zero in every other byte. */
static const char *guess_encoding(struct slice bytes)
{
    size_t units = (bytes.size < SNIFFED_BYTES ? bytes.size : SNIFFED_BYTES) / 2;
    size_t little = 0;
    size_t big = 0;
    for (size_t i = 0; i < units; i++) {
        little += bytes.data[2 * i] != 0 && bytes.data[2 * i + 1] == 0;
        big += bytes.data[2 * i] == 0 && bytes.data[2 * i + 1] != 0;
    }
    if (little > big && little * 3 > units)
        return "UTF-16LE";
    return big * 3 > units ? "UTF-16BE" : "UTF-8";
}

static struct encoding detect_encoding(struct slice bytes)
{
    const struct {
        struct slice mark;
        const char *name;
    } marks[] = {
        {SLICE("\xef\xbb\xbf"), "UTF-8"},    {SLICE("\xff\xfe\0\0"), "UTF-32LE"},
        {SLICE("\0\0\xfe\xff"), "UTF-32BE"}, {SLICE("\xff\xfe"), "UTF-16LE"},
        {SLICE("\xfe\xff"), "UTF-16BE"},
    };
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        if (slice_starts_with(bytes, marks[i].mark))
            return (struct encoding){marks[i].name, marks[i].mark.size};
    }
    return (struct encoding){guess_encoding(bytes), 0};
}

/* Appends as much of `bytes` as is valid, and returns 0 or an errno value. */
static int convert(const char *encoding, struct slice bytes, struct buffer *utf8)
{
    if (bytes.size == 0)
        return 0;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1) // NOLINT(performance-no-int-to-ptr): as POSIX has it
        return ENOTSUP;
    size_t room = 2 * bytes.size;
    char *in = (char *)bytes.data;
    char *out = buffer_reserve(utf8, room);
    int code = iconv(converter, &in, &bytes.size, &out, &room) == (size_t)-1 ? errno : 0;
    utf8->size = (size_t)(out - utf8->data);
    iconv_close(converter);
    return code;
}

/* Appends `utf8` with each line ending in '\n', and stops at a NUL. `*line` is left as the number
 * of the last line reached. */
static bool append_lines(struct slice utf8, struct buffer *text, size_t *line)
{
    const struct slice mark = SLICE("\xef\xbb\xbf");
    bool line_open = false;
    for (*line = 1; utf8.size > 0;) {
        char byte = utf8.data[0];
        if (byte == '\0')
            return false;
        /* Concatenated files can have a byte-order mark at the start of any line. */
        if (!line_open && slice_starts_with(utf8, mark)) {
            utf8 = slice_skip(utf8, mark.size);
            continue;
        }
        line_open = byte != '\r' && byte != '\n';
        buffer_append(text, line_open ? &byte : "\n", 1);
        *line += !line_open;
        utf8 = slice_skip(utf8, slice_starts_with(utf8, SLICE("\r\n")) ? 2 : 1);
    }
    if (line_open)
        buffer_append(text, "\n", 1);
    return true;
}

bool text_file_decode(const char *name, struct slice bytes, struct buffer *text,
                      struct error *error)
{
    struct encoding encoding = detect_encoding(bytes);
    struct buffer utf8 = {0};
    int code = convert(encoding.name, slice_skip(bytes, encoding.mark_bytes), &utf8);
    size_t line = 0;
    bool is_text = append_lines(buffer_slice(&utf8), text, &line);
    buffer_free(&utf8);

    if (!is_text)
        return error_set(error, "%s:%zu: a NUL byte; this is not a text file", name, line);
    if (code == ENOTSUP)
        return error_set(error, "%s: this system cannot decode %s; save the file as UTF-8", name,
                         encoding.name);
    if (code)
        return error_set(error, "%s:%zu: bytes that are not %s; save the file as UTF-8", name, line,
                         encoding.name);
    return true;
}

/* Stops soon after `max_bytes`. Returns 0 or an errno value. */
static int read_bytes(const char *path, size_t max_bytes, struct buffer *bytes)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    int code = 0;
    while (!code && bytes->size <= max_bytes) {
        ssize_t got = read(fd, buffer_reserve(bytes, READ_BYTES), READ_BYTES);
        if (got == 0)
            break;
        if (got > 0)
            bytes->size += (size_t)got;
        else if (errno != EINTR)
            code = errno;
    }
    close(fd);
    return code;
}

bool text_file_read(const char *path, size_t max_bytes, struct buffer *text, struct error *error)
{
    struct buffer bytes = {0};
    int code = read_bytes(path, max_bytes, &bytes);
    bool ok = false;
    if (code)
        error_set(error, "%s: cannot read it: %s", path, strerror(code));
    else if (bytes.size > max_bytes)
        error_set(error, "%s: larger than the limit of %zu bytes", path, max_bytes);
    else
        ok = text_file_decode(path, buffer_slice(&bytes), text, error);
    buffer_free(&bytes);
    return ok;
}

bool text_file_next_line(struct slice *text, struct slice *line)
{
    if (text->size == 0)
        return false;
    const char *end = memchr(text->data, '\n', text->size);
    *line = (struct slice){text->data, end ? (size_t)(end - text->data) : text->size};
    *text = slice_skip(*text, line->size + (end != NULL));
    return true;
}

/* How many bytes of white space one character at this end of `text` takes. */
static size_t space_at(struct slice text, bool at_end)
{
    const struct slice spaces[] = {SLICE(" "),  SLICE("\t"), SLICE("\n"),
                                   SLICE("\f"), SLICE("\v"), SLICE("\xc2\xa0")};
    for (size_t i = 0; i < COUNT_OF(spaces); i++) {
        size_t size = spaces[i].size;
        if (size <= text.size &&
            slice_starts_with(slice_skip(text, at_end ? text.size - size : 0), spaces[i]))
            return size;
    }
    return 0;
}

bool text_file_starts_with_space(struct slice text)
{
    return space_at(text, false) != 0;
}

struct slice text_file_trim(struct slice text)
{
    for (size_t size = space_at(text, false); size; size = space_at(text, false))
        text = slice_skip(text, size);
    for (size_t size = space_at(text, true); size; size = space_at(text, true))
        text.size -= size;
    return text;
}
