#include "common/store/identity_file.h"

#include <stdio.h>

#include "common/config/placement.h"

/* How much of a field an error shows. Two placements must fit in one struct error. */
#define SHOWN_BYTES ((size_t)150)

struct fields {
    struct slice version;
    struct slice node;
    struct slice placement;
};

void identity_file_write(const struct settings *settings, node_id self, struct buffer *out)
{
    buffer_printf(out,
                  "troth data directory, format %d\nnode: n%d\nplacement: ", IDENTITY_FILE_VERSION,
                  self + 1);
    placement_describe(settings, out);
    buffer_printf(out, "\n");
}

/* Consumes a line of printable text that starts with `label`, and any line breaks after it. */
static bool take_line(struct slice *text, struct slice label, struct slice *value)
{
    if (!slice_starts_with(*text, label))
        return false;
    *text = slice_skip(*text, label.size);
    size_t size = 0;
    while (size < text->size && text->data[size] >= ' ' && text->data[size] <= '~')
        size++;
    *value = (struct slice){text->data, size};
    while (size < text->size && (text->data[size] == '\r' || text->data[size] == '\n'))
        size++;
    *text = slice_skip(*text, size);
    return value->size > 0;
}

/* Fills in as many fields as it can, in order. */
static bool parse(struct slice text, struct fields *fields)
{
    const struct slice byte_order_mark = SLICE("\xef\xbb\xbf");
    if (slice_starts_with(text, byte_order_mark))
        text = slice_skip(text, byte_order_mark.size);
    *fields = (struct fields){0};
    return take_line(&text, SLICE("troth data directory, format "), &fields->version) &&
           take_line(&text, SLICE("node: "), &fields->node) &&
           take_line(&text, SLICE("placement: "), &fields->placement) && text.size == 0;
}

static int shown_size(struct slice text)
{
    return (int)(text.size < SHOWN_BYTES ? text.size : SHOWN_BYTES);
}

/* If the placements are long, the error shows the part where they first differ. */
static bool report_placement(const char *path, struct slice stored, struct slice wanted,
                             struct error *error)
{
    size_t same = 0;
    while (same < stored.size && same < wanted.size && stored.data[same] == wanted.data[same])
        same++;
    size_t skipped = same > SHOWN_BYTES * 2 / 3 ? same - SHOWN_BYTES / 3 : 0;
    const char *lead = skipped ? "..." : "";
    stored = slice_skip(stored, skipped);
    wanted = slice_skip(wanted, skipped);
    return error_set(error,
                     "the node list or a pin has changed, which would strand keys: the data in %s "
                     "was placed for [%s%.*s%s], but the configuration has [%s%.*s%s]. Change it "
                     "back, or use 'troth backup' and 'troth restore' to move to a new cluster",
                     path, lead, shown_size(stored), stored.data,
                     stored.size > SHOWN_BYTES ? "..." : "", lead, shown_size(wanted), wanted.data,
                     wanted.size > SHOWN_BYTES ? "..." : "");
}

static bool read_fields(struct slice text, const char *path, struct fields *stored,
                        struct error *error)
{
    char version[16];
    snprintf(version, sizeof version, "%d", IDENTITY_FILE_VERSION);
    bool whole = parse(text, stored);
    if (stored->version.size && !slice_equal(stored->version, slice_of(version)))
        return error_set(error,
                         "the data directory %s has format version %.*s; this troth reads %d", path,
                         shown_size(stored->version), stored->version.data, IDENTITY_FILE_VERSION);
    if (whole)
        return true;
    error_set(error,
              "%s/identity is damaged: it should be three lines of ASCII text, with "
              "the format, the node and the placement",
              path);
    return error_mark_damage(error, "");
}

static bool compare(struct slice text, const struct fields *wanted, const char *path,
                    struct error *error)
{
    struct fields stored;
    if (!read_fields(text, path, &stored, error))
        return false;
    if (!slice_equal(stored.node, wanted->node))
        return error_set(error,
                         "the data directory %s belongs to node %.*s, not to %.*s. Give each "
                         "node its own directory back",
                         path, shown_size(stored.node), stored.node.data, shown_size(wanted->node),
                         wanted->node.data);
    return slice_equal(stored.placement, wanted->placement) ||
           report_placement(path, stored.placement, wanted->placement, error);
}

bool identity_file_check(struct slice stored, const char *path, const struct settings *settings,
                         node_id self, struct error *error)
{
    struct buffer own = {0};
    identity_file_write(settings, self, &own);
    struct fields wanted;
    bool fits = parse(buffer_slice(&own), &wanted) && compare(stored, &wanted, path, error);
    buffer_free(&own);
    return fits;
}

bool identity_file_describe(struct slice stored, const char *path, struct buffer *out,
                            struct error *error)
{
    struct fields fields;
    if (!read_fields(stored, path, &fields, error))
        return false;
    buffer_printf(out, "node %.*s, placed for %.*s%s", shown_size(fields.node), fields.node.data,
                  shown_size(fields.placement), fields.placement.data,
                  fields.placement.size > SHOWN_BYTES ? "..." : "");
    return true;
}
