#include "common/protocol/view.h"

#include <inttypes.h>

struct stored_view {
    uint64_t version;
    struct view view;
};

struct view view_initial(unsigned node_count)
{
    return (struct view){.members = node_set_all(node_count)};
}

void view_fields(struct codec *codec, struct view *view)
{
    codec_begin(codec);
    codec_u64(codec, &view->cluster);
    codec_u64(codec, &view->epoch);
    codec_below(codec, &view->coordinator, MAX_NODES);
    codec_u64(codec, &view->incarnation);
    codec_u64(codec, &view->members);
    codec_per_node(codec, view->since);
    codec_per_node(codec, view->directory);
    if (codec_optional(codec))
        codec_u64(codec, &view->features);
    else
        view->features = 0;
    if (codec_optional(codec))
        codec_per_node(codec, view->start);
    else
        memset(view->start, 0, sizeof view->start);
    if (codec_optional(codec))
        ranges_fields(codec, &view->ranges);
    else
        view->ranges = (struct ranges){0};
    if (codec_optional(codec))
        codec_u64(codec, &view->placement_follows);
    else
        view->placement_follows = 0;
    codec_end(codec);
}

void view_pointer_fields(struct codec *codec, const struct view **view)
{
    struct view *whole = codec_pointer(codec, *view, sizeof *whole);
    view_fields(codec, whole);
    *view = whole;
}

static void stored_fields(struct codec *codec, void *unit)
{
    struct stored_view *stored = unit;
    codec_version(codec, &stored->version);
    view_fields(codec, &stored->view);
}

void view_encode(const struct view *view, struct buffer *out)
{
    codec_write(out, stored_fields, &(struct stored_view){VIEW_VERSION, *view});
}

bool view_decode(struct view *view, struct slice bytes, struct error *error)
{
    struct codec_reader reader = {0};
    struct stored_view stored = {0};
    bool whole = codec_read(&reader, &bytes, stored_fields, &stored) && bytes.size == 0;
    codec_reader_free(&reader);
    if (stored.version > VIEW_VERSION)
        return error_set(error, "the view has format version %" PRIu64 "; this troth reads 1 to %d",
                         stored.version, VIEW_VERSION);
    if (!whole || stored.version == 0)
        return error_set(error, "the view is malformed");
    *view = stored.view;
    return true;
}
