#include "node/backup/frozen_store.h"

#include "common/util/memory.h"

static const struct write *end_of(const struct frozen_store *frozen)
{
    return frozen->writes.items + frozen->writes.count;
}

/* The first write that is not before `key`. */
static const struct write *seek(const struct frozen_store *frozen, struct slice key)
{
    size_t low = 0;
    for (size_t high = frozen->writes.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (slice_compare(frozen->writes.items[middle].key, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return frozen->writes.items + low;
}

/* Whether a FLUSHALL since the checkpoint hides the key in `below`. */
static bool is_flushed(const struct frozen_store *frozen, struct slice key)
{
    return frozen->writes.flushall && key.data[0] == SPACE_DATA;
}

static bool get(struct checkpoint_store *reader, struct slice key, struct slice *value)
{
    struct frozen_store *frozen = CONTAINER_OF(reader, struct frozen_store, reader);
    const struct write *write = seek(frozen, key);
    if (write == end_of(frozen) || !slice_equal(write->key, key))
        return !is_flushed(frozen, key) && frozen->below->get(frozen->below, key, value);
    *value = write->value;
    return !write->deleted;
}

struct merge {
    const struct frozen_store *frozen;
    const struct write *next;
    checkpoint_store_visitor *visit;
    void *context;
    bool stopped;
    bool met_flushed_key;
};

static void visit_write(struct merge *merge)
{
    const struct write *write = merge->next++;
    merge->stopped = !write->deleted && !merge->visit(merge->context, write->key, write->value);
}

static bool visit_up_to(void *context, struct slice key, struct slice value)
{
    struct merge *merge = context;
    merge->met_flushed_key = is_flushed(merge->frozen, key);
    if (merge->met_flushed_key)
        return false;
    int order = 1;
    while (!merge->stopped && merge->next < end_of(merge->frozen) &&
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

static void walk(struct checkpoint_store *reader, struct slice first,
                 checkpoint_store_visitor *visit, void *context)
{
    struct frozen_store *frozen = CONTAINER_OF(reader, struct frozen_store, reader);
    struct checkpoint_store *below = frozen->below;
    struct merge merge = {frozen, seek(frozen, first), .visit = visit, .context = context};
    below->walk(below, first, visit_up_to, &merge);
    if (merge.met_flushed_key)
        below->walk(below, (struct slice){&(char){SPACE_DATA + 1}, 1}, visit_up_to, &merge);
    while (!merge.stopped && merge.next < end_of(frozen))
        visit_write(&merge);
}

void frozen_store_init(struct frozen_store *frozen, struct store *store,
                       struct checkpoint_store *below)
{
    *frozen = (struct frozen_store){{.get = get, .walk = walk}, .below = below->pin(below)};
    frozen->writes = store_copy_committed(store, &frozen->arena);
}

void frozen_store_free(struct frozen_store *frozen)
{
    frozen->below->release(frozen->below);
    arena_free(&frozen->arena);
}
