#include "node/backup/overlay.h"

#include "common/util/memory.h"

static const struct write *end_of(const struct overlay *overlay)
{
    return overlay->writes.items + overlay->writes.count;
}

/* The first write that is not before `key`. */
static const struct write *seek(const struct overlay *overlay, struct slice key)
{
    size_t low = 0;
    for (size_t high = overlay->writes.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (slice_compare(overlay->writes.items[middle].key, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return overlay->writes.items + low;
}

static bool is_wiped(const struct overlay *overlay, struct slice key)
{
    return overlay->writes.wipe && key.data[0] == SPACE_DATA;
}

static bool get(struct base *base, struct slice key, struct slice *value)
{
    struct overlay *overlay = CONTAINER_OF(base, struct overlay, base);
    const struct write *write = seek(overlay, key);
    if (write == end_of(overlay) || !slice_equal(write->key, key))
        return !is_wiped(overlay, key) && overlay->below->get(overlay->below, key, value);
    *value = write->value;
    return !write->deleted;
}

struct merge {
    const struct overlay *overlay;
    const struct write *next;
    base_visitor *visit;
    void *context;
    bool stopped;
    bool met_wiped;
};

static void visit_write(struct merge *merge)
{
    const struct write *write = merge->next++;
    merge->stopped = !write->deleted && !merge->visit(merge->context, write->key, write->value);
}

static bool visit_up_to(void *context, struct slice key, struct slice value)
{
    struct merge *merge = context;
    merge->met_wiped = is_wiped(merge->overlay, key);
    if (merge->met_wiped)
        return false;
    int order = 1;
    while (!merge->stopped && merge->next < end_of(merge->overlay) &&
           (order = slice_compare(merge->next->key, key)) < 0)
        visit_write(merge);
    if (merge->stopped)
        return false;
    if (order == 0)
        visit_write(merge);
    else
        merge->stopped = !merge->visit(merge->context, key, value);
    return !merge->stopped;
}

static void walk(struct base *base, struct slice first, base_visitor *visit, void *context)
{
    struct overlay *overlay = CONTAINER_OF(base, struct overlay, base);
    struct base *below = overlay->below;
    struct merge merge = {overlay, seek(overlay, first), .visit = visit, .context = context};
    below->walk(below, first, visit_up_to, &merge);
    if (merge.met_wiped)
        below->walk(below, (struct slice){&(char){SPACE_DATA + 1}, 1}, visit_up_to, &merge);
    while (!merge.stopped && merge.next < end_of(overlay))
        visit_write(&merge);
}

void overlay_init(struct overlay *overlay, struct store *store, struct base *below)
{
    *overlay = (struct overlay){{.get = get, .walk = walk}, .below = below->pin(below)};
    overlay->writes = store_copy_committed(store, &overlay->arena);
}

void overlay_free(struct overlay *overlay)
{
    overlay->below->release(overlay->below);
    arena_free(&overlay->arena);
}
