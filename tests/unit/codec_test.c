#include <criterion/criterion.h>

#include "common/protocol/codec.h"
#include "common/util/memory.h"

/* A unit that holds a struct, which holds a list of structs. In a later release each of the three
 * has gained a field, `added`. */
enum {
    DEFAULT = 42
};

struct leaf {
    uint64_t first;
    uint64_t added;
};

struct branch {
    struct leaf *leaves;
    size_t count;
    uint64_t added;
};

struct tree {
    struct branch branch;
    uint64_t after;
    uint64_t added;
};

static bool later_release;
static struct buffer bytes;
static struct codec_reader reader;
static struct tree tree;

static void release(void)
{
    buffer_free(&bytes);
    codec_reader_free(&reader);
}

TestSuite(codec, .fini = release);

static void added_field(struct codec *codec, uint64_t *added)
{
    if (!later_release)
        return;
    if (codec_optional(codec))
        codec_u64(codec, added);
    else
        *added = DEFAULT;
}

static void leaf_fields(struct codec *codec, void *unit)
{
    struct leaf *leaf = unit;
    codec_begin(codec);
    codec_u64(codec, &leaf->first);
    added_field(codec, &leaf->added);
    codec_end(codec);
}

static void tree_fields(struct codec *codec, void *unit)
{
    struct tree *root = unit;
    struct branch *branch = &root->branch;
    codec_version(codec, &(uint64_t){2});
    codec_begin(codec);
    branch->leaves =
        codec_list(codec, branch->leaves, &branch->count, sizeof *branch->leaves, leaf_fields);
    added_field(codec, &branch->added);
    codec_end(codec);
    codec_u64(codec, &root->after);
    added_field(codec, &root->added);
}

static bool reads(struct slice input)
{
    tree = (struct tree){0};
    return codec_read(&reader, &input, tree_fields, &tree) && input.size == 0;
}

/* [2, [[[1], [3]]], 6], and [2, [[[1, 2], [3, 4]], 5], 6, 7] */
#define EARLIER SLICE("\xdd\0\0\0\x03\x02\x91\x92\x91\x01\x91\x03\x06")
#define LATER SLICE("\xdd\0\0\0\x04\x02\x92\x92\x92\x01\x02\x92\x03\x04\x05\x06\x07")

static void expect_tree(uint64_t in_leaf, uint64_t in_branch, uint64_t in_tree)
{
    cr_assert_eq(tree.branch.count, 2);
    cr_expect(tree.branch.leaves[0].first == 1 && tree.branch.leaves[1].first == 3);
    cr_expect_eq(tree.after, 6);
    cr_expect_eq(tree.branch.leaves[1].added, in_leaf);
    cr_expect_eq(tree.branch.added, in_branch);
    cr_expect_eq(tree.added, in_tree);
}

Test(codec, each_struct_and_list_is_an_array_of_its_own)
{
    struct tree sent = {{(struct leaf[]){{1, 2}, {3, 4}}, 2, 5}, 6, 7};
    codec_write(&bytes, tree_fields, &sent);
    cr_expect(slice_equal(buffer_slice(&bytes), EARLIER));
    bytes.size = 0;
    later_release = true;
    codec_write(&bytes, tree_fields, &sent);
    cr_expect(slice_equal(buffer_slice(&bytes), LATER));
}

Test(codec, an_earlier_release_skips_added_fields_at_every_level)
{
    cr_assert(reads(LATER));
    expect_tree(0, 0, 0);
}

Test(codec, a_later_release_reads_added_fields_or_takes_their_defaults)
{
    later_release = true;
    cr_assert(reads(LATER));
    expect_tree(4, 5, 7);
    cr_assert(reads(EARLIER));
    expect_tree(DEFAULT, DEFAULT, DEFAULT);
}

Test(codec, version_1_is_flat_and_has_no_added_fields)
{
    later_release = true;
    cr_assert(reads(SLICE("\xdd\0\0\0\x05\x01\x02\x01\x03\x06")));
    expect_tree(DEFAULT, DEFAULT, DEFAULT);
}

Test(codec, a_missing_field_is_not_taken_from_the_array_around_it)
{
    cr_expect_not(reads(SLICE("\xdd\0\0\0\x04\x02\x91\x91\x90\x01\x06")), "in a list's item");
    cr_expect_not(reads(SLICE("\xdd\0\0\0\x04\x02\x90\x90\x06")), "in a struct");
    cr_expect_not(reads(SLICE("\xdd\0\0\0\x02\x02\x91\x90\x06")), "in the unit");
}

/* The earlier tree, with `field` added to its last leaf. */
static bool reads_with(struct slice field)
{
    bytes.size = 0;
    buffer_append_slice(&bytes, SLICE("\xdd\0\0\0\x03\x02\x91\x92\x91\x01\x92\x03"));
    buffer_append_slice(&bytes, field);
    buffer_append_slice(&bytes, SLICE("\x06"));
    return reads(buffer_slice(&bytes));
}

Test(codec, an_unknown_field_may_be_any_msgpack_value)
{
    const struct slice fields[] = {
        SLICE("\xc0"),                         /* nil */
        SLICE("\xc3"),                         /* true */
        SLICE("\xff"),                         /* -1 */
        SLICE("\xd3\x80\0\0\0\0\0\0\0"),       /* the least signed number */
        SLICE("\xca\0\0\0\0"),                 /* a float */
        SLICE("\xcb\0\0\0\0\0\0\0\0"),         /* a double */
        SLICE("\xa0"),                         /* empty text */
        SLICE("\xd9\x02hi"),                   /* text */
        SLICE("\xc4\0"),                       /* no bytes */
        SLICE("\xc6\0\0\0\x01\x91"),           /* bytes that look like an array */
        SLICE("\xd4\x01\x02"),                 /* an extension */
        SLICE("\x90"),                         /* [] */
        SLICE("\xdc\0\x02\x91\x01\x02"),       /* [[1], 2] */
        SLICE("\x82\x01\x90\x02\x81\x03\x04"), /* {1: [], 2: {3: 4}} */
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        cr_assert(reads_with(fields[i]), "field %zu", i);
        expect_tree(0, 0, 0);
    }
}

Test(codec, an_unknown_field_that_is_not_msgpack_or_claims_too_much_is_refused)
{
    cr_expect_not(reads_with(SLICE("\xc1")), "the unused form");
    cr_expect_not(reads_with(SLICE("\xdd\xff\xff\xff\xff")), "an array");
    cr_expect_not(reads_with(SLICE("\xdf\x80\0\0\0")), "a map");
    cr_expect_not(reads_with(SLICE("\xc6\xff\xff\xff\xff")), "bytes");
    cr_expect_not(reads_with(SLICE("\xc9\xff\xff\xff\xff")), "an extension");
}

Test(codec, a_million_nested_arrays_are_skipped_without_recursion)
{
    const size_t depth = 1000000;
    char *nested = memset(memory_alloc(depth), 0x91, depth);
    nested[depth - 1] = '\x90';
    cr_assert(reads_with((struct slice){nested, depth}));
    expect_tree(0, 0, 0);
    free(nested);
}

Test(codec, a_list_that_is_longer_than_the_input_gets_no_memory)
{
    cr_expect_not(reads(SLICE("\xdd\0\0\0\x03\x02\x91\xdd\xff\xff\xff\xff\x06")), "version 2");
    cr_expect_not(reads(SLICE("\xdd\0\0\0\x03\x01\xce\xff\xff\xff\xff\x06")), "version 1");
    cr_expect_null(reader.lists.blocks);
}

struct wide {
    uint64_t count;
    uint64_t sum;
};

static void wide_fields(struct codec *codec, void *unit)
{
    struct wide *wide = unit;
    codec_begin(codec);
    for (uint64_t i = 1; i <= wide->count; i++) {
        uint64_t value = i;
        codec_u64(codec, &value);
        wide->sum += value * i;
    }
    codec_end(codec);
    codec_u64(codec, &wide->count);
}

Test(codec, a_struct_may_outgrow_each_width_of_header)
{
    const uint64_t counts[] = {0, 15, 16, 65535, 65536};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        struct wide sent = {counts[i], 0};
        struct wide got = sent;
        bytes.size = 0;
        codec_write(&bytes, wide_fields, &sent);
        struct slice input = buffer_slice(&bytes);
        cr_assert(codec_read(&reader, &input, wide_fields, &got) && input.size == 0);
        cr_expect(got.count == counts[i] && got.sum == sent.sum);
    }
}

static void per_node_fields(struct codec *codec, void *values)
{
    codec_per_node(codec, values);
}

Test(codec, numbers_for_more_nodes_than_there_can_be_are_refused)
{
    for (unsigned count = MAX_NODES; count <= MAX_NODES + 1; count++) {
        char unit[4 + MAX_NODES + 1] = {'\x91', '\xdc', 0, (char)count};
        uint64_t values[MAX_NODES];
        struct slice input = {unit, 4 + count};
        cr_expect_eq(codec_read(&reader, &input, per_node_fields, values), count == MAX_NODES);
    }
}
