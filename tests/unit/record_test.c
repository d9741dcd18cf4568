#include "common/protocol/record.h"
#include "common/util/memory.h"
#include "tests/unit/format_checks.h"

static txn_id fathers[] = {1, UINT64_MAX};
static struct decision decisions[] = {{7, true, 5, TEXT("a,b,")}, {.txn = 8}};
static struct done done[] = {{7, TEXT("a")}};
static struct write writes[] = {
    {.key = TEXT("ka"), .value = TEXT("1"), .type = VALUE_STRING},
    {.key = TEXT("kb"), .value = TEXT("head"), .type = VALUE_STREAM},
    {.key = TEXT("kc"), .deleted = true},
};

static struct log_position starts[] = {{1, 2, 0}};
static struct node_position positions[] = {{2, {3, 4, 5}, 0}};
static struct ok oks[] = {{7, 5, {fathers, 2}, TEXT("a,")}, {.txn = 8, .parties = 1}};

/* One of each type. Not const: encoding stores each list's address back. */
static struct record samples[] = {
    {RECORD_INCARNATION, .incarnation = {2, 70000, 0}},
    {RECORD_VIEW, .view = &(const struct view){.cluster = 99,
                                               .epoch = 3,
                                               .coordinator = 2,
                                               .incarnation = 7,
                                               .members = 5,
                                               .since = {1, 0, 3},
                                               .directory = {11, 12}}},
    {RECORD_PART, .part = {{7, FINISH_ONE_PHASE, 3, {true, writes, 3}, 0}, {fathers, 2}, 0, false}},
    {RECORD_NEW_COOR, .snapshot = {{4, 0}, {decisions, 2}, .member_until = {4, 4, 3}}},
    {RECORD_BATCH, .batch = {{4, 1}, {decisions, 2}}},
    {RECORD_MARKS, .marks = {{4, 1}, {3, 9}, {0}}},
    {RECORD_KEY_COUNT, .key_count.total = 300},
    {RECORD_TIMESTAMPED_PART,
     .part = {{7, FINISH_PREPARE, 3, {false, writes, 1}, 900}, {0}, 1, false}},
    {RECORD_CEILING, .ceiling = 901},
    {RECORD_SINK, .sink = {TEXT("mail"), TEXT("outbox"), 1, 2, {3, 4, 5}}},
    {RECORD_DONE, .done = {done, 1}},
    {RECORD_PROPOSED_EPOCH, .proposed_epoch = 6},
    {RECORD_KILL, .kills = {fathers, 2}},
    {RECORD_OK, .oks = {oks, 2}},
    {RECORD_FEATURES, .features = 5},
    {RECORD_RUN_TIME, .run_time = 902},
    {RECORD_NEXT_TOKEN, .next_token = TEXT("a")},
    {RECORD_STARTS, .starts = {starts, 1}},
    {RECORD_POSITIONS, .positions = {positions, 1, 6}},
    {RECORD_WHOLE_UNTIL, .whole_until = {4, 0, 3}},
    {RECORD_CAUGHT_UP, .caught_up = {false, writes, 1}},
};
_Static_assert(COUNT_OF(samples) == RECORD_TYPES, "each type needs a sample");

/* The samples as 0.1.0 wrote them, and as version 2 first did. These bytes never change. */
static const char *const version_1[RECORD_PROPOSED_EPOCH + 1] = {
    "dd00000004010002ce00011170",
    "dd0000000e0101630302070503010003020b0c",
    ("dd000000160102070103c303c2c2c4026b61c40131c2c3c4026b62c40468656164c3c2c4026b63c4000201cfffff"
     "ffffffffffff"),
    "dd00000011010304000207c305c404612c622c08c200c40003040403",
    "dd0000000d010404010207c305c404612c622c08c200c400",
    "dd00000006010504010309",
    "dd000000030106cd012c",
    "dd0000000e0107070003c201c2c2c4026b61c4013100cd038401",
    "dd000000030108cd0385",
    "dd000000090109c4046d61696cc4066f7574626f780102030405",
    "dd00000005010a0107c40161",
    "dd00000003010b06",
};
static const char *const version_2[COUNT_OF(samples)] = {
    "dd00000004020002ce00011170",
    "dd00000003020197630302070593010003920b0c",
    ("dd0000000402029407010392c39394c200c4026b61c4013194c201c4026b62c4046865616494c300c4026b63c400"
     "9201cfffffffffffffffff"),
    "dd00000003020393920400929407c305c404612c622c9408c200c40093040403",
    "dd00000003020492920401929407c305c404612c622c9408c200c400",
    "dd00000003020592920401920309",
    "dd000000030206cd012c",
    "dd0000000602079407000392c29194c200c4026b61c4013190cd038401",
    "dd000000030208cd0385",
    "dd000000070209c4046d61696cc4066f7574626f78010293030405",
    "dd00000003020a919207c40161",
    "dd00000003020b06",
    "dd00000003020c9201cfffffffffffffffff",
    "dd00000003020d929407059201cfffffffffffffffffc402612c94080190c400",
    "dd00000003020e05",
    "dd00000003020fcd0386",
    "dd000000030210c40161",
    "dd0000000302119193010200",
    "dd0000000402129192029303040506",
    "dd00000003021393040003",
    "dd00000003021492c29194c200c4026b61c40131",
};

static struct buffer bytes;
static struct buffer expected;
static struct codec_reader reader;
static struct error error;

static void set_up(void)
{
    newer_fields_active = false;
}

static void release(void)
{
    buffer_free(&bytes);
    buffer_free(&expected);
    codec_reader_free(&reader);
}

TestSuite(record, .init = set_up, .fini = release);

static struct slice encode(const struct record *record, struct buffer *out)
{
    out->size = 0;
    record_encode(record, out);
    return buffer_slice(out);
}

static void expect_sample(struct slice input, size_t sample)
{
    struct record record = {0};
    cr_assert(record_decode(&record, &input, &reader, &error), "%zu: %s", sample, error.text);
    cr_expect_eq(input.size, 0);
    struct buffer again = {0};
    cr_expect(slice_equal(encode(&record, &again), encode(&samples[sample], &expected)),
              "sample %zu", sample);
    buffer_free(&again);
}

static const char *refusal(struct slice input)
{
    cr_assert_not(record_decode(&(struct record){0}, &input, &reader, &error));
    return error.text;
}

Test(record, every_type_is_read_in_both_versions)
{
    for (size_t i = 0; i < COUNT_OF(version_1); i++)
        expect_sample(from_hex(version_1[i], &bytes), i);
    for (size_t i = 0; i < COUNT_OF(version_2); i++)
        expect_sample(from_hex(version_2[i], &bytes), i);
}

Test(record, version_2_has_changed_only_by_trailing_fields)
{
    for (size_t i = 0; i < COUNT_OF(samples); i++)
        cr_expect(only_appends_to(encode(&samples[i], &expected), from_hex(version_2[i], &bytes)),
                  "sample %zu", i);
}

Test(record, the_fields_of_a_newer_release_are_skipped)
{
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        newer_fields_active = true;
        cr_assert_gt(count_newer_structs(encode(&samples[i], &bytes)), 0);
        newer_fields_active = false;
        expect_sample(buffer_slice(&bytes), i);
    }
}

Test(record, every_truncation_is_refused_in_both_versions)
{
    for (size_t i = 0; i < COUNT_OF(version_1) + COUNT_OF(version_2); i++) {
        from_hex(i < COUNT_OF(version_1) ? version_1[i] : version_2[i - COUNT_OF(version_1)],
                 &bytes);
        for (size_t size = 0; size < bytes.size; size++)
            cr_assert_str_eq(refusal((struct slice){bytes.data, size}), "a record is malformed");
    }
}

Test(record, version_1_has_no_extra_fields)
{
    cr_expect_str_eq(refusal(SLICE("\xdd\0\0\0\x04\x01\x06\x07\x07")), "a record is malformed");
}

Test(record, an_unknown_version_or_type_is_refused_by_name)
{
    cr_expect_str_eq(refusal(SLICE("\xdd\0\0\0\x02\x03\xc0")),
                     "a record has format version 3; this troth reads 1 to 2");
    cr_expect_str_eq(refusal(SLICE("\xdd\0\0\0\x03\x02\xcd\x01\x00\x07")),
                     "a record has type 256, which only a newer troth knows");
}

/* It takes only the widest array header, and then compares the first field with 1. */
Test(record, release_0_1_0_finds_the_version_where_it_looks_for_it)
{
    encode(&samples[RECORD_KEY_COUNT], &bytes);
    cr_expect(bytes.data[0] == '\xdd' && bytes.data[5] == RECORD_VERSION);
}
