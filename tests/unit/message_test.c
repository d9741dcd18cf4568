#include "common/protocol/message.h"
#include "common/util/memory.h"
#include "tests/unit/format_checks.h"

static txn_id fathers[] = {1, UINT64_MAX};
static struct decision decisions[] = {{7, true, 5, TEXT("a,b,")}, {.txn = 8}};
static struct done done[] = {{7, TEXT("a")}};
static struct write writes[] = {
    {.key = TEXT("ka"), .value = TEXT("1\0002")},
    {.key = TEXT("kb"), .deleted = true},
};
static struct access accesses[] = {
    {.node = 63,
     .flags = ACCESS_WATCH,
     .key = TEXT("ka"),
     .answer.key = {.present = true, .watch_version = 9}},
    {.kind = ACCESS_SCAN,
     .key = TEXT("*"),
     .scan = {.cursor = 300, .limit = 10},
     .answer.scan.keys = TEXT("found")},
};

static struct lock_entry entries[] = {{7, .granted = LOCK_S},
                                      {8, LOCK_S, LOCK_X, 3, 1000, 39, 2, 1}};
static struct lock_snapshot locks[] = {
    {2, {GRANULE_PREFIX, TEXT("a:")}, entries, COUNT_OF(entries)}};
static struct resolution resolutions[] = {
    {RESOLUTION_ABORT, 2, {GRANULE_KEY, TEXT("a")}, 8, 39, TEXT("why"), 1}};

/* Not const: encoding stores the address of each list back where it found it. */
static struct message samples[MESSAGE_TYPES] = {
    {MESSAGE_HEARTBEAT, .heartbeat = {.cluster = UINT64_MAX, .epoch = 2, .up = true}},
    {MESSAGE_VIEW,
     .view = &(const struct view){.epoch = 3, .coordinator = 63, .members = 5, .since = {1, 0, 3}}},
    {MESSAGE_VISIT, .visit = {7,
                              1000,
                              true,
                              true,
                              TEXT("program"),
                              2,
                              {accesses, COUNT_OF(accesses)},
                              {WAIT_HELD_ONLY, 2, 3, 1, true, 1, 8, true, 9},
                              {false, writes, COUNT_OF(writes)},
                              4}},
    {MESSAGE_VISIT_RESULT,
     .visit_result = {7, {accesses, COUNT_OF(accesses)}, true, {true, 1, TEXT("why")}, 8}},
    {MESSAGE_FINISH, .finish = {7, FINISH_ONE_PHASE, 3, {true, writes, COUNT_OF(writes)}, 8}},
    {MESSAGE_READY, .ready = {7, FINISH_READ, {fathers, COUNT_OF(fathers)}, TEXT("+OK\r\n"), 8, 2}},
    {MESSAGE_FAILED, .failed = {7, CAUSE_LIMIT, TEXT("too large"), 8}},
    {MESSAGE_WATERMARKS, .watermarks = {1, 2, 3, UINT64_MAX, 5, 6}},
    {MESSAGE_OK, .ok = {7, 6, {fathers, COUNT_OF(fathers)}, TEXT("a,")}},
    {MESSAGE_KILL, .kill = 7},
    {MESSAGE_WOUND, .wound = {fathers, COUNT_OF(fathers)}},
    {MESSAGE_REPORT, .report = {true, 4,
                                .snapshot = {{1, 2},
                                             {decisions, COUNT_OF(decisions)},
                                             .member_until = {[63] = 1}}}},
    {MESSAGE_ACK, .ack = {{2, 9}, {2, 8}, 70000, {fathers, 1}}},
    {MESSAGE_DETECT_REQUEST, .detect_request = 9},
    {MESSAGE_WAITS, .waits = {40, 1, {locks, COUNT_OF(locks)}}},
    {MESSAGE_DONE, .done = {done, COUNT_OF(done)}},
    {MESSAGE_ELECTED,
     .view = &(const struct view){.cluster = 99, .epoch = 4, .directory = {11, 12}}},
    {MESSAGE_DOWN, .down = {4, {[2] = 17}}},
    {MESSAGE_NEW_COOR,
     .new_coor = {{4, 0}, {decisions, COUNT_OF(decisions)}, .member_until = {4, 4, 3}}},
    {MESSAGE_BATCH, .batch = {{4, 1}, {decisions, COUNT_OF(decisions)}}},
    {MESSAGE_STABLE, .stable = {{4, 1}, {4, 0}, {fathers, 1}}},
    {MESSAGE_COORDINATOR_HEARTBEAT, .coordinator_heartbeat = {2, {5, 6, 7}, 1}},
    {MESSAGE_WAITS_REQUEST, .waits_request = WAITS_ALL},
    {MESSAGE_DETECT_RESULT, .detect_result = {9, 2, {resolutions, COUNT_OF(resolutions)}}},
    {MESSAGE_STREAM_WAIT, .stream_wait = {5, TEXT("spans")}},
    {MESSAGE_STREAM_READY, .stream_ready = 5},
    {MESSAGE_BACKUP, .backup = {7, BACKUP_FAILED, CAUSE_LOADING, 3, TEXT("why")}},
    {MESSAGE_POSITION, .position = {5, 6, 7}},
    {MESSAGE_FORWARD, .forward = {4, {7, FINISH_PREPARE, 3, {false, writes, 1}, 8}, 1}},
    {MESSAGE_VOTE, .vote = 7},
    {MESSAGE_ROUND_REQUEST, .round = {4, 9}},
    {MESSAGE_ROUND_ANSWER, .round = {4, 9}},
    {MESSAGE_CATCH_UP, .catch_up = {CATCH_UP_PAGE, 2, 5, 4, 3, {false, writes, 1}, 6}},
};

/* The samples as link version 2 first sent them. These bytes change only with that version. */
static const char *const version_2[] = {
    "dd0000001200cfffffffffffffffff0200c2c2c3c20000000096000000c2c20000c2000093000000",
    "dd00000002019700033f00059301000390",
    ("dd0000000a0207cd03e8c3c3c40770726f6772616d0292993f0004c4026b61c30000c4000999000300c4012acd01"
     "2c0a00c405666f756e64009902020301c30108c30992c29294c200c4026b61c40331003294c300c4026b62c400"),
    ("dd000000060307c393c301c40377687992993f0004c4026b61c30000c4000999000300c4012acd012c0a00c40566"
     "6f756e640008"),
    "dd00000003049407010392c39294c200c4026b61c40331003294c300c4026b62c40008",
    "dd000000060507029201cfffffffffffffffffc4052b4f4b0d0a08",
    "dd00000005060703c409746f6f206c6172676508",
    "dd0000000707010203cfffffffffffffffff0506",
    "dd000000050807069201cfffffffffffffffffc402612c",
    "dd000000020907",
    "dd000000020a9201cfffffffffffffffff",
    ("dd000000040bc30493920102929407c305c404612c622c9408c200c400dc00400000000000000000000000000000"
     "00000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000"
     "00000001"),
    "dd000000050c920209920208ce000111709101",
    "dd000000020d09",
    "dd000000040e28019193029201c402613a9294070300009808030503cd03e8270201",
    "dd000000020f919207c40161",
    "dd000000021097630400000090920b0c",
    "dd00000003110493000011",
    "dd000000021293920400929407c305c404612c622c9408c200c40093040403",
    "dd000000021392920401929407c305c404612c622c9408c200c400",
    "dd000000021492920401920400",
    "dd0000000415029305060701",
    "dd0000000216cfffffffffffffffff",
    "dd00000004170902919700029203c401610827c40377687901",
    "dd000000031805c4057370616e73",
    "dd000000021905",
    "dd000000061a07070503c403776879",
    "dd000000021b93050607",
    "dd000000051c049407000392c29194c200c4026b61c4033100320801",
    "dd000000021d07",
    "dd000000031e0409",
    "dd000000031f0409",
    "dd0000000820030205040392c29194c200c4026b61c40331003206",
};

static struct buffer bytes;
static struct codec_reader reader;

static void set_up(void)
{
    newer_fields_active = false;
}

static void release(void)
{
    buffer_free(&bytes);
    codec_reader_free(&reader);
}

TestSuite(message, .init = set_up, .fini = release);
TestSuite(view, .init = set_up, .fini = release);

static bool decodes(struct slice input)
{
    struct message message;
    return message_decode(&message, &input, &reader);
}

static struct message round_trip(enum message_type type)
{
    buffer_clear(&bytes);
    message_encode(&samples[type], &bytes);
    struct slice input = buffer_slice(&bytes);
    struct message message;
    cr_assert(message_decode(&message, &input, &reader));
    return message;
}

Test(message, a_stream_of_every_type_decodes_to_the_same_messages)
{
    for (size_t type = 0; type < MESSAGE_TYPES; type++)
        message_encode(&samples[type], &bytes);

    struct slice input = buffer_slice(&bytes);
    struct buffer again = {0};
    for (size_t type = 0; type < MESSAGE_TYPES; type++) {
        struct message message;
        cr_assert(message_decode(&message, &input, &reader), "%s", message_type_name(type));
        cr_assert_eq(message.type, type);
        message_encode(&message, &again);
    }
    cr_expect_eq(input.size, 0);
    cr_expect(slice_equal(buffer_slice(&again), buffer_slice(&bytes)));
    buffer_free(&again);
}

Test(message, version_2_has_changed_only_by_optional_trailing_fields)
{
    struct buffer first = {0};
    for (size_t type = 0; type < COUNT_OF(version_2); type++) {
        round_trip(type);
        from_hex(version_2[type], &first);
        cr_expect(decodes(buffer_slice(&first)), "%s", message_type_name(type));
        cr_expect(only_appends_to(buffer_slice(&bytes), buffer_slice(&first)), "%s",
                  message_type_name(type));
    }
    buffer_free(&first);
}

Test(message, the_fields_of_a_newer_release_are_skipped_at_every_level)
{
    struct buffer newer = {0};
    size_t structs[MESSAGE_TYPES];
    for (size_t type = 0; type < MESSAGE_TYPES; type++) {
        message_encode(&samples[type], &bytes);
        size_t start = newer.size;
        newer_fields_active = true;
        message_encode(&samples[type], &newer);
        newer_fields_active = false;
        structs[type] = count_newer_structs(slice_skip(buffer_slice(&newer), start));
        cr_expect_gt(structs[type], 0);
    }
    cr_expect_eq(structs[MESSAGE_FINISH], 5, "the message, the finish, its write set, two writes");
    cr_expect_eq(structs[MESSAGE_WAITS], 5, "the message, a lock, its granule, two entries");
    cr_expect_eq(structs[MESSAGE_STABLE], 4, "the message, the marks, two batch ids");

    struct buffer again = {0};
    for (struct slice input = buffer_slice(&newer); input.size;) {
        struct message message;
        cr_assert(message_decode(&message, &input, &reader));
        message_encode(&message, &again);
    }
    cr_expect(slice_equal(buffer_slice(&again), buffer_slice(&bytes)));
    buffer_free(&again);
    buffer_free(&newer);
}

Test(message, accesses_keep_their_questions_and_answers)
{
    struct visit visit = round_trip(MESSAGE_VISIT).visit;
    cr_assert(visit.txn == 7 && visit.age == 1000 && visit.accesses.count == 2);
    cr_expect(slice_equal(visit.program, SLICE("program")));

    const struct access *key = &visit.accesses.items[0];
    const struct access *scan = &visit.accesses.items[1];
    cr_expect(key->node == 63 && key->answer.key.present && key->answer.key.watch_version == 9);
    cr_expect(scan->kind == ACCESS_SCAN && scan->scan.cursor == 300 && scan->scan.limit == 10);
    cr_expect(slice_equal(scan->answer.scan.keys, SLICE("found")));
}

Test(message, writes_keep_binary_values_and_deletions)
{
    struct write_set set = round_trip(MESSAGE_FINISH).finish.writes;
    cr_assert(set.flushall && set.count == 2);
    cr_expect(slice_equal(set.items[0].value, writes[0].value) && !set.items[0].deleted);
    cr_expect(slice_equal(set.items[1].key, SLICE("kb")) && set.items[1].deleted);
}

Test(message, a_decision_snapshot_keeps_its_decisions_and_the_number_of_the_last_node)
{
    struct decision_snapshot snapshot = round_trip(MESSAGE_REPORT).report.snapshot;
    cr_assert_eq(snapshot.decisions.count, 2);
    cr_expect(snapshot.decisions.items[0].commit &&
              snapshot.decisions.items[0].unsettled_nodes == 5);
    cr_expect(snapshot.decisions.items[1].txn == 8 && !snapshot.decisions.items[1].commit);
    cr_expect(snapshot.member_until[0] == 0 && snapshot.member_until[63] == 1);
}

Test(message, every_truncation_is_refused)
{
    for (size_t type = 0; type < MESSAGE_TYPES; type++) {
        round_trip(type);
        for (size_t size = 0; size < bytes.size; size++)
            cr_assert_not(decodes((struct slice){bytes.data, size}), "%s cut to %zu bytes",
                          message_type_name(type), size);
    }
}

struct extremes {
    uint64_t number;
    bool flag;
    struct slice bytes;
};

static void extremes_fields(struct codec *codec, void *unit)
{
    struct extremes *extremes = unit;
    codec_slice(codec, &extremes->bytes);
    codec_bool(codec, &extremes->flag);
    codec_u64(codec, &extremes->number);
}

static void expect_msgpack(struct extremes sent)
{
    buffer_clear(&bytes);
    codec_write(&bytes, extremes_fields, &sent);

    msgpack_unpacked theirs;
    msgpack_unpacked_init(&theirs);
    size_t used = 0;
    cr_assert_eq(msgpack_unpack_next(&theirs, bytes.data, bytes.size, &used),
                 MSGPACK_UNPACK_SUCCESS);
    cr_assert(used == bytes.size && theirs.data.via.array.size == 3);
    const msgpack_object *fields = theirs.data.via.array.ptr;
    cr_expect(fields[0].type == MSGPACK_OBJECT_BIN && fields[0].via.bin.size == sent.bytes.size);
    cr_expect(fields[1].type == MSGPACK_OBJECT_BOOLEAN && fields[1].via.boolean == sent.flag);
    cr_expect(fields[2].type == MSGPACK_OBJECT_POSITIVE_INTEGER &&
              fields[2].via.u64 == sent.number);
    msgpack_unpacked_destroy(&theirs);

    struct extremes ours;
    struct slice input = buffer_slice(&bytes);
    cr_assert(codec_read(&reader, &input, extremes_fields, &ours) && input.size == 0);
    cr_expect(ours.number == sent.number && ours.flag == sent.flag);
    cr_expect(slice_equal(ours.bytes, sent.bytes));
}

Test(message, the_msgpack_library_reads_the_same_on_both_sides_of_each_width)
{
    static const char filler[1 << 17] = "start";
    for (unsigned bit = 0; bit < 64; bit++) {
        size_t size = (size_t)1 << bit % 18;
        expect_msgpack((struct extremes){UINT64_C(1) << bit, true, {filler, size}});
        expect_msgpack((struct extremes){UINT64_MAX >> bit, false, {filler, size - 1}});
    }
}

_Static_assert(MESSAGE_KILL == 0x09 && MESSAGE_WOUND == 0x0a, "the bytes below name these types");

Test(message, a_unit_of_the_wrong_shape_is_refused)
{
    cr_assert(decodes(SLICE("\xdd\0\0\0\x02\x09\x07")), "kill 7");
    cr_expect_not(decodes(SLICE("\xdd\0\0\0\x02\x7f\x07")), "unknown type");
    cr_expect_not(decodes(SLICE("\xdd\0\0\0\x02\x09\xc3")), "a boolean for a number");
    cr_expect_not(decodes(SLICE("\xdd\0\0\0\x03\x09\x07")), "a field that is not there");
    cr_expect_not(decodes(SLICE("\xdd\0\0\0\x01\x09\x07")), "a field too few");
}

/* The address sanitizer turns an attempt to allocate this much into a failure. */
Test(message, a_huge_claimed_length_is_refused_before_anything_is_allocated)
{
    cr_expect_not(decodes(SLICE("\xdd\xff\xff\xff\xff\x09\x07")), "the unit");
    cr_expect_not(decodes(SLICE("\xdd\0\0\0\x02\x0a\xdd\xff\xff\xff\xff")), "a list");
    cr_expect_not(decodes(SLICE("\xdd\0\0\0\x02\x09\xdd\xff\xff\xff\xff")), "a nested array");
    cr_expect_not(decodes(SLICE("\xdd\0\0\0\x02\x09\xdf\xff\xff\xff\xff")), "a nested map");
}

static const struct view sample_view = {.cluster = 99,
                                        .epoch = 3,
                                        .coordinator = 2,
                                        .incarnation = 7,
                                        .members = 5,
                                        .since = {1, 0, 3},
                                        .directory = {11, 12}};

static void expect_view(struct view view)
{
    struct view copy;
    struct error error;
    cr_assert(view_decode(&copy, buffer_slice(&bytes), &error));
    cr_expect(copy.cluster == 99 && copy.epoch == 3 && copy.coordinator == 2);
    cr_expect(copy.incarnation == 7 && copy.members == 5);
    cr_expect_arr_eq(copy.since, view.since, sizeof view.since);
    cr_expect_arr_eq(copy.directory, view.directory, sizeof view.directory);
}

Test(view, the_stored_form_keeps_every_field)
{
    struct view view = sample_view;
    view.directory[63] = UINT64_MAX;
    view_encode(&view, &bytes);
    expect_view(view);
}

Test(view, one_from_0_1_0_or_from_a_newer_release_is_read)
{
    const struct view view = sample_view;
    from_hex("dd0000000d01630302070503010003020b0c", &bytes);
    expect_view(view);

    bytes.size = 0;
    newer_fields_active = true;
    view_encode(&view, &bytes);
    newer_fields_active = false;
    cr_assert_eq(count_newer_structs(buffer_slice(&bytes)), 2);
    expect_view(view);
}

Test(view, an_unknown_version_is_refused_by_name_whatever_follows_it)
{
    struct view view;
    struct error error;
    cr_assert_not(view_decode(&view, SLICE("\xdd\0\0\0\x02\x63\xc3"), &error));
    cr_expect_not_null(strstr(error.text, "format version 99"), "%s", error.text);
}

Test(view, missing_or_extra_bytes_are_refused)
{
    struct view view = view_initial(3);
    struct error error;
    view_encode(&view, &bytes);
    for (size_t size = 0; size < bytes.size; size++)
        cr_assert_not(view_decode(&view, (struct slice){bytes.data, size}, &error));

    buffer_append(&bytes, "", 1);
    cr_assert_not(view_decode(&view, buffer_slice(&bytes), &error));
    cr_expect_str_eq(error.text, "the view is malformed");
}
