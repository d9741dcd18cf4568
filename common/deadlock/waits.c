#include "common/deadlock/waits.h"

#include "common/util/arena.h"

struct waits waits_copy(struct waits waits, struct arena *arena)
{
    waits.locks = arena_copy(arena, waits.locks, waits.count * sizeof *waits.locks);
    for (size_t i = 0; i < waits.count; i++) {
        struct lock_snapshot *lock = &waits.locks[i];
        lock->granule.text = arena_copy_slice(arena, lock->granule.text);
        lock->entries = arena_copy(arena, lock->entries, lock->count * sizeof *lock->entries);
    }
    return waits;
}

static void granule_fields(struct codec *codec, struct granule *granule)
{
    codec_begin(codec);
    codec_below(codec, &granule->kind, GRANULE_KINDS);
    codec_slice(codec, &granule->text);
    codec_end(codec);
}

static void lock_entry_fields(struct codec *codec, void *unit)
{
    struct lock_entry *entry = unit;
    codec_begin(codec);
    codec_u64(codec, &entry->txn);
    codec_below(codec, &entry->granted, LOCK_MODES);
    codec_below(codec, &entry->blocked, LOCK_MODES);
    if (entry->blocked) {
        codec_u64(codec, &entry->cost);
        codec_u64(codec, &entry->age);
        codec_u64(codec, &entry->wait_seq);
        codec_u64(codec, &entry->rollback_limit);
    }
    if (entry->granted)
        codec_u64(codec, &entry->visit);
    codec_end(codec);
}

static void lock_fields(struct codec *codec, void *unit)
{
    struct lock_snapshot *lock = unit;
    codec_begin(codec);
    codec_below(codec, &lock->node, MAX_NODES);
    granule_fields(codec, &lock->granule);
    lock->entries =
        codec_list(codec, lock->entries, &lock->count, sizeof *lock->entries, lock_entry_fields);
    codec_end(codec);
}

void waits_fields(struct codec *codec, void *unit)
{
    struct waits *waits = unit;
    waits->locks =
        codec_list(codec, waits->locks, &waits->count, sizeof *waits->locks, lock_fields);
}

static void resolution_fields(struct codec *codec, void *unit)
{
    struct resolution *resolution = unit;
    codec_begin(codec);
    codec_below(codec, &resolution->kind, RESOLUTION_KINDS);
    codec_below(codec, &resolution->node, MAX_NODES);
    granule_fields(codec, &resolution->granule);
    codec_u64(codec, &resolution->txn);
    codec_u64(codec, &resolution->wait_seq);
    codec_slice(codec, &resolution->why);
    codec_u64(codec, &resolution->back_to);
    codec_end(codec);
}

void waits_resolution_list_fields(struct codec *codec, struct resolution_list *list)
{
    list->items =
        codec_list(codec, list->items, &list->count, sizeof *list->items, resolution_fields);
}
