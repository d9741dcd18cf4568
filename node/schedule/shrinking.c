#include "node/schedule/shrinking.h"

struct shrinking_change {
    uint64_t number;
    struct lock_request *request;
    enum lock_mode before;
};

struct shrinking_name {
    struct slice stem;
    struct granule granule;
};

void shrinking_note(struct shrinking *shrinking, uint64_t number, struct lock_request *request,
                    enum lock_mode before)
{
    shrinking->changes = memory_grow(shrinking->changes, shrinking->change_count,
                                     &shrinking->capacity, sizeof *shrinking->changes);
    shrinking->changes[shrinking->change_count++] =
        (struct shrinking_change){number, request, before};
}

void shrinking_roll_back(struct shrinking *shrinking, struct lock_table *table, uint64_t number)
{
    while (shrinking->change_count &&
           shrinking->changes[shrinking->change_count - 1].number >= number) {
        const struct shrinking_change *change = &shrinking->changes[--shrinking->change_count];
        lock_table_lower(table, change->request, change->before);
    }
}

static void release(struct lock_table *table, const struct locker *locker, struct granule granule)
{
    struct lock_request *request = lock_table_find(table, locker->txn, granule);
    if (request)
        lock_table_lower(table, request, LOCK_NL);
}

static int compare_stems(const void *a, const void *b)
{
    const struct shrinking_name *first = a;
    const struct shrinking_name *second = b;
    int order = slice_compare(first->stem, second->stem);
    if (order || first->granule.kind != second->granule.kind)
        return order ? order : first->granule.kind - second->granule.kind;
    return slice_compare(first->granule.text, second->granule.text);
}

static void index_names(struct shrinking *shrinking, const struct settings *settings,
                        const struct locker *locker)
{
    struct arena *arena = &shrinking->arena;
    shrinking->names = arena_alloc(arena, locker->requests.count * sizeof *shrinking->names);
    LIST_EACH(request, &locker->requests, struct lock_request, in_locker) {
        struct granule granule = request->lock->name;
        granule.text = arena_copy_slice(arena, granule.text);
        shrinking->names[shrinking->name_count++] =
            (struct shrinking_name){granules_stem(settings, granule), granule};
    }
    qsort(shrinking->names, shrinking->name_count, sizeof *shrinking->names, compare_stems);
}

static void release_prefix(const struct shrinking *shrinking, struct lock_table *table,
                           const struct locker *locker, struct granule prefix)
{
    /* The prefix sorts before all that is below it. */
    const struct shrinking_name *name =
        bsearch(&(struct shrinking_name){prefix.text, prefix}, shrinking->names,
                shrinking->name_count, sizeof *name, compare_stems);
    const struct shrinking_name *end = shrinking->names + shrinking->name_count;
    for (; name && name < end && slice_starts_with(name->stem, prefix.text); name++)
        release(table, locker, name->granule);
}

void shrinking_unlock(struct shrinking *shrinking, struct lock_table *table,
                      struct granules *granules, struct locker *locker, struct granule granule)
{
    shrinking->change_count = 0;
    if (granule.kind == GRANULE_PREFIX) {
        if (!shrinking->names)
            index_names(shrinking, granules->settings, locker);
        release_prefix(shrinking, table, locker, granule);
    } else if (granule.kind == GRANULE_GROUP) {
        struct lock_steps below = granules_below(granules, granule);
        for (size_t i = 0; i < below.count; i++)
            release(table, locker, below.items[i].granule);
    } else {
        release(table, locker, granule);
    }
}

void shrinking_free(struct shrinking *shrinking)
{
    free(shrinking->changes);
    arena_free(&shrinking->arena);
    *shrinking = (struct shrinking){0};
}
