#include "node/copy/changed_keys.h"

#include <criterion/criterion.h>
#include <stdio.h>

enum {
    MAX_BYTES = 4096,
};

static const struct hash_key hash_key;
static struct changed_keys changed;

static void set_up(void)
{
    changed_keys_init(&changed, &hash_key, MAX_BYTES);
    changed_keys_begin_epoch(&changed, 1, 0);
}

static void clean_up(void)
{
    changed_keys_free(&changed);
    cr_assert_eq(changed.bytes, 0);
}

TestSuite(changed_keys, .init = set_up, .fini = clean_up);

static void note_many(range_id range, int count)
{
    for (int i = 0; i < count; i++) {
        char key[16];
        snprintf(key, sizeof key, "k%d", i);
        changed_keys_note(&changed, range, slice_of(key));
    }
}

Test(changed_keys, a_set_covers_a_copy_that_has_every_write_from_before_it)
{
    changed_keys_begin_epoch(&changed, 2, 0);
    changed_keys_note(&changed, 0, SLICE("kuntracked"));
    changed_keys_begin_epoch(&changed, 5, range_set_of(0));
    changed_keys_note(&changed, 0, SLICE("ktracked"));

    cr_expect(changed_keys_cover(&changed, 0, 2));
    cr_expect_not(changed_keys_cover(&changed, 0, 1));
    cr_expect_eq(changed.sets[0].by_key.count, 1);
    cr_expect(memtable_find(&changed.sets[0], SLICE("ktracked")));
}

Test(changed_keys, an_epoch_without_a_change_need_not_be_tracked)
{
    changed_keys_begin_epoch(&changed, 2, 0);
    changed_keys_note(&changed, 1, SLICE("kelsewhere"));
    changed_keys_begin_epoch(&changed, 3, range_set_of(0));
    cr_expect(changed_keys_cover(&changed, 0, 1));
}

Test(changed_keys, nothing_covers_a_copy_that_has_nothing)
{
    cr_expect_not(changed_keys_cover(&changed, 0, 0));
}

Test(changed_keys, the_epoch_of_a_checkpoint_is_not_covered)
{
    struct changed_keys restored = {0};
    changed_keys_init(&restored, &hash_key, MAX_BYTES);
    changed_keys_begin_epoch(&restored, 7, range_set_of(0));
    cr_expect_not(changed_keys_cover(&restored, 0, 6));
    cr_expect(changed_keys_cover(&restored, 0, 7));
    changed_keys_free(&restored);
}

Test(changed_keys, a_key_that_keeps_changing_costs_memory_once)
{
    changed_keys_begin_epoch(&changed, 2, range_set_of(0));
    for (int i = 0; i < 1000; i++)
        note_many(0, 10);
    cr_expect(changed_keys_cover(&changed, 0, 1));
    cr_expect_eq(changed.sets[0].by_key.count, 10);
}

Test(changed_keys, an_overflow_gives_up_one_range_for_the_rest_of_the_epoch)
{
    changed_keys_begin_epoch(&changed, 2, range_set_all(2));
    note_many(1, 3);
    note_many(0, 1000);
    cr_expect_leq(changed.bytes, MAX_BYTES);
    cr_expect_not(changed_keys_cover(&changed, 0, 1));
    cr_expect(changed_keys_cover(&changed, 1, 1));

    changed_keys_begin_epoch(&changed, 3, range_set_all(2));
    note_many(0, 3);
    cr_expect(changed_keys_cover(&changed, 0, 2));
    cr_expect_eq(changed.sets[0].by_key.count, 3);
}

Test(changed_keys, a_set_that_is_dropped_no_longer_covers_its_epochs)
{
    changed_keys_begin_epoch(&changed, 2, range_set_of(0));
    note_many(0, 3);
    changed_keys_begin_epoch(&changed, 3, 0);
    cr_expect_eq(changed.bytes, 0);
    cr_expect_not(changed_keys_cover(&changed, 0, 1));
    cr_expect(changed_keys_cover(&changed, 0, 2));
}
