#include "node/schedule/locking/lock_release.h"

struct lock_release_change {
    uint64_t number;
    struct lock_request *request;
    enum lock_mode before;
};

struct lock_release_name {
    struct slice stem;
    struct granule granule;
};

void lock_release_note(struct lock_release *release, uint64_t number, struct lock_request *request,
                       enum lock_mode before)
{
    release->changes = memory_grow(release->changes, release->change_count, &release->capacity,
                                   sizeof *release->changes);
    release->changes[release->change_count++] =
        (struct lock_release_change){number, request, before};
}

void lock_release_roll_back(struct lock_release *release, struct lock_table *table, uint64_t number)
{
    while (release->change_count && release->changes[release->change_count - 1].number >= number) {
        const struct lock_release_change *change = &release->changes[--release->change_count];
        lock_table_lower(table, change->request, change->before);
    }
}

static void release_granule(struct lock_table *table, const struct locker *locker,
                            struct granule granule)
{
    struct lock_request *request = lock_table_find(table, locker->txn, granule);
    if (request)
        lock_table_lower(table, request, LOCK_NL);
}

static int compare_stems(const void *a, const void *b)
{
    const struct lock_release_name *first = a;
    const struct lock_release_name *second = b;
    int order = slice_compare(first->stem, second->stem);
    if (order || first->granule.kind != second->granule.kind)
        return order ? order : first->granule.kind - second->granule.kind;
    return slice_compare(first->granule.text, second->granule.text);
}

static void index_names(struct lock_release *release, const struct settings *settings,
                        const struct locker *locker)
{
    struct arena *arena = &release->arena;
    release->names = arena_alloc(arena, locker->requests.count * sizeof *release->names);
    LIST_EACH(request, &locker->requests, struct lock_request, in_locker) {
        struct granule granule = request->lock->name;
        granule.text = arena_copy_slice(arena, granule.text);
        release->names[release->name_count++] =
            (struct lock_release_name){granules_stem(settings, granule), granule};
    }
    qsort(release->names, release->name_count, sizeof *release->names, compare_stems);
}

static void release_prefix(const struct lock_release *release, struct lock_table *table,
                           const struct locker *locker, struct granule prefix)
{
    /* The prefix sorts before all that is below it. */
    const struct lock_release_name *name =
        bsearch(&(struct lock_release_name){prefix.text, prefix}, release->names,
                release->name_count, sizeof *name, compare_stems);
    const struct lock_release_name *end = release->names + release->name_count;
    for (; name && name < end && slice_starts_with(name->stem, prefix.text); name++)
        release_granule(table, locker, name->granule);
}

void lock_release_unlock(struct lock_release *release, struct lock_table *table,
                         struct granules *granules, struct locker *locker, struct granule granule)
{
    release->change_count = 0;
    if (granule.kind == GRANULE_PREFIX) {
        if (!release->names)
            index_names(release, granules->settings, locker);
        release_prefix(release, table, locker, granule);
    } else if (granule.kind == GRANULE_GROUP) {
        struct lock_steps below = granules_below(granules, granule);
        for (size_t i = 0; i < below.count; i++)
            release_granule(table, locker, below.items[i].granule);
    } else {
        release_granule(table, locker, granule);
    }
}

void lock_release_free(struct lock_release *release)
{
    free(release->changes);
    arena_free(&release->arena);
    *release = (struct lock_release){0};
}
