#include "tests/unit/store_sample.h"

#include <assert.h>
#include <stdio.h>

#include "common/store/lmdb_image.h"
#include "common/store/lmdb_trie.h"
#include "common/util/hash.h"

enum {
    KEYS = 240,
    FIRST_TOKEN = 220,
    WALKS = 8,
};

struct sample_key {
    char bytes[1200];
};

struct sample_value {
    char bytes[6000];
};

/* Keys rise with their numbers. */
static struct slice make_key(unsigned number, struct sample_key *key)
{
    size_t size = number % 40 == 7 ? 1100 : number % 4 == 0 ? 8 : 400;
    memset(key->bytes, '.', size);
    snprintf(key->bytes, 8, "%c%04u", number < FIRST_TOKEN ? SPACE_DATA : SPACE_TOKEN,
             number % 10000);
    return (struct slice){key->bytes, size};
}

static uint64_t draw(unsigned number, unsigned round)
{
    return hash_number(hash_number(number + 1) + round);
}

static bool changes(unsigned number, unsigned round)
{
    return round == 0 || draw(number, round) % 4 == 0;
}

/* False if the key is absent after that round. */
static bool make_value(unsigned number, unsigned round, struct sample_value *room,
                       struct slice *value)
{
    while (!changes(number, round))
        round--;
    uint64_t drawn = draw(number, round) >> 8;
    size_t size = drawn % 29 == 0 ? sizeof room->bytes : drawn % 29 == 1 ? 1500 : drawn % 29;
    *value = (struct slice){memset(room->bytes, 'a' + (int)round, size), size};
    return (drawn >> 8) % 4 != 0;
}

static bool write_checkpoint(struct lmdb_store *store, struct write_set writes, struct error *error)
{
    struct checkpoint checkpoint = {lmdb_store_index(store) + 1, SLICE("state"), writes};
    if (!lmdb_store_write(store, &checkpoint, error))
        return false;
    lmdb_store_advance(store);
    return true;
}

bool store_sample_write(struct lmdb_store *store, unsigned round, struct error *error)
{
    struct arena arena = {0};
    struct write_set writes = {.items = arena_alloc(&arena, KEYS * sizeof *writes.items)};
    for (unsigned i = 0; i < KEYS; i++) {
        struct sample_key key;
        struct sample_value room;
        struct slice value;
        bool present = make_value(i, round, &room, &value);
        if (changes(i, round))
            writes.items[writes.count++] = (struct write){
                .key = arena_copy_slice(&arena, make_key(i, &key)),
                .value = arena_copy_slice(&arena, present ? value : SLICE("")),
                .deleted = !present,
            };
    }
    bool written = write_checkpoint(store, writes, error);
    arena_free(&arena);
    return written;
}

void store_sample_create(const char *folder, struct buffer *bytes)
{
    struct error error;
    struct lmdb_store *store = lmdb_store_open(folder, &(struct observer){0}, &error);
    bool made = store != NULL;
    for (unsigned round = 0; round <= STORE_SAMPLE_ROUND; round++)
        made = made && store_sample_write(store, round, &error);
    /* Damage to the header can bring back the commit before the last. That is whole, and in a node
     * the log makes up the difference. Here the two have the same keys. */
    made = made && write_checkpoint(store, (struct write_set){0}, &error);
    assert(made);
    lmdb_store_close(store);

    struct lmdb_image image;
    made = lmdb_image_open(&image, folder, &error);
    assert(made && image.contents.trees[DATABASE_DATA].depth == 3);
    buffer_append_slice(bytes, image.bytes);
    lmdb_image_close(&image);
}

struct judge {
    unsigned round;
    unsigned next; /* of a walk */
    unsigned end;
    bool refused;
    bool wrong;
};

static void skip_absent(struct judge *judge)
{
    struct sample_value room;
    while (judge->next < judge->end &&
           !make_value(judge->next, judge->round, &room, &(struct slice){0}))
        judge->next++;
}

static bool judge_visit(void *context, struct slice key, struct slice value)
{
    struct judge *judge = context;
    struct sample_key own_key;
    struct sample_value room;
    struct slice expected;
    skip_absent(judge);
    make_value(judge->next, judge->round, &room, &expected);
    judge->wrong |= judge->next == judge->end ||
                    !slice_equal(key, make_key(judge->next, &own_key)) ||
                    !slice_equal(value, expected);
    judge->next++;
    return !judge->wrong;
}

static void judge_key(struct judge *judge, const struct lmdb_contents *contents, unsigned number)
{
    bool is_data = number < FIRST_TOKEN;
    struct lmdb_table table =
        lmdb_contents_table(contents, is_data ? DATABASE_DATA : DATABASE_OTHER);
    struct sample_key key_room;
    struct sample_value room;
    struct slice key = make_key(number, &key_room);
    struct slice expected;
    struct slice value;
    bool present = make_value(number, judge->round, &room, &expected);
    int code = lmdb_trie_get(&table, key, &value);
    judge->refused |= code && code != MDB_NOTFOUND;
    judge->wrong |=
        code ? code == MDB_NOTFOUND && present : !present || !slice_equal(value, expected);

    if (number % (KEYS / WALKS) && number != FIRST_TOKEN)
        return;
    judge->next = number;
    judge->end = is_data ? FIRST_TOKEN : KEYS;
    code = lmdb_trie_walk(&table, key, judge_visit, judge);
    skip_absent(judge);
    judge->refused |= code != 0;
    judge->wrong |= !code && judge->next != judge->end;
}

enum store_sample_result store_sample_judge(struct slice bytes, unsigned round)
{
    struct lmdb_contents contents;
    struct error error;
    struct judge judge = {.round = round};
    bool whole = lmdb_contents_open(&contents, bytes, ".", &error);
    if (whole) {
        judge.wrong = !slice_equal(contents.state, SLICE("state"));
        for (unsigned i = 0; i < KEYS; i++)
            judge_key(&judge, &contents, i);
        whole = lmdb_image_check(&contents) == 0;
    }
    lmdb_contents_close(&contents);
    if (judge.wrong || (whole && judge.refused))
        return SAMPLE_WRONG;
    return whole ? SAMPLE_WHOLE : SAMPLE_REFUSED;
}
