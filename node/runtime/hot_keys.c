#include "node/runtime/hot_keys.h"

#include "common/util/hash.h"

/* The weight of one access, large enough to decay smoothly. */
#define UNIT 1024

/* Each second keeps three quarters of the weights, so under a steady load a weight just after a
 * decay equals the accesses of WINDOW. */
#define DECAYED(weight) ((weight)*3 / 4)
#define WINDOW (3 * SECOND)
#define FORGOTTEN_AFTER (60 * SECOND)

#define MAX_SAMPLES 512
#define MAX_SAMPLE_SHIFT 20
#define MIN_SAMPLES_TO_RANK 4

static void decay(struct hot_keys *keys, micros now)
{
    if (now - keys->decayed_at >= FORGOTTEN_AFTER)
        *keys = (struct hot_keys){.draws = keys->draws, .decayed_at = now};
    for (; now - keys->decayed_at >= SECOND; keys->decayed_at += SECOND) {
        for (struct hot_key *key = keys->table; key < keys->table + HOT_KEYS_KEPT; key++) {
            key->weight = DECAYED(key->weight);
            key->error = DECAYED(key->error);
        }
        if (keys->sample_shift && keys->samples < MAX_SAMPLES / 4) {
            keys->sample_shift--;
            keys->skip %= (size_t)1 << keys->sample_shift;
        }
        keys->samples = 0;
    }
}

static uint64_t sample_weight(const struct hot_keys *keys)
{
    return (uint64_t)UNIT << keys->sample_shift;
}

static void count(struct hot_keys *keys, struct slice name)
{
    /* A collision would cost no time, and only blur a rate, so the hash needs no secret. */
    uint64_t hash = hash_bytes(&(struct hash_key){{0}}, name);
    struct hot_key *lightest = keys->table;
    for (struct hot_key *key = keys->table; key < keys->table + HOT_KEYS_KEPT; key++) {
        if (key->hash == hash) {
            key->weight += sample_weight(keys);
            return;
        }
        if (key->weight < lightest->weight)
            lightest = key;
    }
    lightest->hash = hash;
    lightest->error = lightest->weight;
    lightest->weight += sample_weight(keys);
    lightest->size = name.size;
    name.size = name.size < HOT_KEY_BYTES ? name.size : HOT_KEY_BYTES;
    slice_copy_to(name, lightest->start);
}

/* The gaps vary, or under a load of identical transactions every sample could hit the same key. */
static size_t draw_gap(struct hot_keys *keys)
{
    return 1 + hash_number(++keys->draws) % (((size_t)2 << keys->sample_shift) - 1);
}

void hot_keys_sample(struct hot_keys *keys, struct access_list accesses, micros now)
{
    decay(keys, now);
    size_t next = keys->skip;
    for (; next < accesses.count; next += draw_gap(keys)) {
        const struct access *access = &accesses.items[next];
        if (access->kind == ACCESS_KEY && access->key.size && access->key.data[0] == SPACE_DATA)
            count(keys, slice_skip(access->key, 1));
        if (++keys->samples >= MAX_SAMPLES && keys->sample_shift < MAX_SAMPLE_SHIFT) {
            keys->sample_shift++;
            keys->samples = 0;
        }
    }
    keys->skip = next - accesses.count;
}

size_t hot_keys_rank(struct hot_keys *keys, micros now, struct hot_rate *rates, size_t max_rates)
{
    decay(keys, now);
    uint64_t min_weight = keys->sample_shift ? MIN_SAMPLES_TO_RANK * sample_weight(keys) : UNIT / 4;
    double seconds = (double)(WINDOW + now - keys->decayed_at) / SECOND;
    size_t ranked = 0;
    for (const struct hot_key *key = keys->table; key < keys->table + HOT_KEYS_KEPT; key++) {
        if (key->weight - key->error < min_weight)
            continue;
        struct hot_rate rate = {
            .start = {key->start, key->size < HOT_KEY_BYTES ? key->size : HOT_KEY_BYTES},
            .size = key->size,
            .per_second = (double)(key->weight - key->error) / UNIT / seconds,
        };
        size_t place = ranked;
        ranked += ranked < max_rates;
        for (; place > 0 && rates[place - 1].per_second < rate.per_second; place--) {
            if (place < max_rates)
                rates[place] = rates[place - 1];
        }
        if (place < max_rates)
            rates[place] = rate;
    }
    return ranked;
}
