#include <criterion/criterion.h>

#include "common/util/arena.h"
#include "common/util/buffer.h"
#include "common/util/hash.h"
#include "common/util/list.h"
#include "common/util/map.h"

struct item {
    struct map_link by_number;
    struct list_link in_order;
    uint64_t number;
};

Test(slice, orders_by_unsigned_bytes_with_a_prefix_first)
{
    cr_assert_lt(slice_compare(SLICE("a"), SLICE("ab")), 0);
    cr_assert_lt(slice_compare(SLICE("z"), SLICE("\xff")), 0);
    cr_assert_eq(slice_compare((struct slice){0}, SLICE("")), 0);
}

Test(slice, quoting_leaves_one_printable_line)
{
    cr_assert_str_eq(slice_quote(SLICE("a\"\r\n\0%s")).text, "\"a\\\"\\x0d\\x0a\\x00%s\"");

    char zeros[200] = {0};
    struct slice_text cut = slice_quote((struct slice){zeros, sizeof zeros});
    cr_assert_str_eq(cut.text + strlen(cut.text) - 8, "\\x00\"...");
}

Test(buffer, printf_grows_to_fit)
{
    struct buffer buffer = {0};
    buffer_printf(&buffer, "%s", "ab");
    buffer_printf(&buffer, "%1000d", 7);
    cr_assert_eq(buffer.size, 1002);
    buffer_consume(&buffer, 1000);
    cr_assert(slice_equal(buffer_slice(&buffer), SLICE(" 7")));
    buffer_free(&buffer);
}

Test(arena, pieces_do_not_overlap)
{
    struct arena arena = {0};
    unsigned char *pieces[200];
    for (size_t i = 0; i < COUNT_OF(pieces); i++)
        pieces[i] = memset(arena_alloc(&arena, i * 37 + 1), (int)i, i * 37 + 1);
    for (size_t i = 0; i < COUNT_OF(pieces); i++)
        cr_assert(pieces[i][0] == i && pieces[i][i * 37] == i);
    arena_free(&arena);
}

Test(list, the_current_item_can_be_removed_during_a_walk)
{
    struct item items[5] = {0};
    struct list list = {0};
    for (size_t i = 0; i < COUNT_OF(items); i++) {
        items[i].number = i;
        list_append(&list, &items[i].in_order);
    }
    LIST_EACH(item, &list, struct item, in_order) {
        if (item->number % 2 == 0)
            list_remove(&item->in_order);
    }
    cr_assert_eq(list.count, 2);
    cr_assert_eq(list_pop(&list), &items[1].in_order);
    cr_assert_eq(list_pop(&list), &items[3].in_order);
    cr_assert_null(list_pop(&list));
}

Test(map, finds_items_as_it_grows_and_shrinks)
{
    static struct item items[10000];
    struct map map = {0};
    for (size_t i = 0; i < COUNT_OF(items); i++)
        map_insert(&map, &items[i].by_number, hash_number(i));
    size_t largest = map.bucket_count;
    for (size_t i = 10; i < COUNT_OF(items); i++)
        map_remove(&map, &items[i].by_number);

    cr_assert_lt(map.bucket_count, largest);
    for (size_t i = 0; i < COUNT_OF(items); i++)
        cr_assert_eq(map_find(&map, hash_number(i)), i < 10 ? &items[i].by_number : NULL);
    map_free(&map);
}
