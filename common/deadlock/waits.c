#include "common/deadlock/waits.h"

#include "common/util/arena.h"

struct waits waits_copy(struct waits waits, struct arena *arena)
{
    waits.locks = arena_copy(arena, waits.locks, waits.count * sizeof *waits.locks);
    for (size_t i = 0; i < waits.count; i++) {
        struct lock_picture *lock = &waits.locks[i];
        lock->granule.text = arena_copy_slice(arena, lock->granule.text);
        lock->claims = arena_copy(arena, lock->claims, lock->count * sizeof *lock->claims);
    }
    return waits;
}

static void granule_fields(struct codec *codec, struct granule *granule)
{
    codec_below(codec, &granule->kind, GRANULE_KINDS);
    codec_slice(codec, &granule->text);
}

static void claim_fields(struct codec *codec, void *unit)
{
    struct claim *claim = unit;
    codec_u64(codec, &claim->txn);
    codec_below(codec, &claim->granted, LOCK_MODES);
    codec_below(codec, &claim->blocked, LOCK_MODES);
    if (claim->blocked) {
        codec_u64(codec, &claim->cost);
        codec_u64(codec, &claim->age);
        codec_u64(codec, &claim->stamp);
        codec_u64(codec, &claim->floor);
    }
    if (claim->granted)
        codec_u64(codec, &claim->visit);
}

static void lock_fields(struct codec *codec, void *unit)
{
    struct lock_picture *lock = unit;
    codec_below(codec, &lock->node, MAX_NODES);
    granule_fields(codec, &lock->granule);
    lock->claims =
        codec_list(codec, lock->claims, &lock->count, sizeof *lock->claims, claim_fields);
}

void waits_fields(struct codec *codec, void *unit)
{
    struct waits *waits = unit;
    waits->locks =
        codec_list(codec, waits->locks, &waits->count, sizeof *waits->locks, lock_fields);
}

static void remedy_fields(struct codec *codec, void *unit)
{
    struct remedy *remedy = unit;
    codec_below(codec, &remedy->kind, REMEDY_KINDS);
    codec_below(codec, &remedy->node, MAX_NODES);
    granule_fields(codec, &remedy->granule);
    codec_u64(codec, &remedy->txn);
    codec_u64(codec, &remedy->stamp);
    codec_slice(codec, &remedy->why);
    codec_u64(codec, &remedy->back_to);
}

void waits_remedy_list_fields(struct codec *codec, struct remedy_list *list)
{
    list->items = codec_list(codec, list->items, &list->count, sizeof *list->items, remedy_fields);
}
