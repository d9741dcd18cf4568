#include <criterion/criterion.h>
#include <errno.h>
#include <xxhash.h>

#include "common/log/end_file.h"
#include "common/log/frame.h"
#include "common/log/posix_disk.h"
#include "common/log/segment.h"
#include "sim/disk.h"
#include "tests/unit/scratch.h"

#define SEGMENT_BYTES 1024
#define END_FILE_BYTES 32

static struct disk *disk;
static struct log *journal;
static struct error error;
static bool accepts_lost_end;
static struct buffer replayed; /* the records, each followed by a comma */

static void set_up(void)
{
    disk = disk_create(1);
}

static void close_log(void)
{
    if (journal)
        log_close(journal);
    journal = NULL;
}

static void tear_down(void)
{
    close_log();
    disk_destroy(disk);
    buffer_free(&replayed);
}

TestSuite(log, .init = set_up, .fini = tear_down);

static bool note_record(void *context, struct slice record, struct error *why)
{
    (void)context;
    buffer_append_slice(&replayed, record);
    buffer_printf(&replayed, ",");
    return !slice_equal(record, SLICE("poison")) || error_set(why, "this record is poison");
}

static bool try_open(log_index checkpointed)
{
    close_log();
    replayed.size = 0;
    buffer_printf(&replayed, "%s", "");
    struct log_options options = {.disk = disk,
                                  .segment_bytes = SEGMENT_BYTES,
                                  .salt = 7,
                                  .checkpointed = checkpointed,
                                  .replay = note_record,
                                  .accept_lost_end = accepts_lost_end};
    journal = log_open(&options, &error);
    return journal != NULL;
}

static void reopen(log_index checkpointed)
{
    cr_assert(try_open(checkpointed), "%s", error.text);
}

static void assert_refused(log_index checkpointed, const char *words)
{
    cr_assert_not(try_open(checkpointed), "opened despite: %s", words);
    scratch_assert_says(&error, words);
}

static bool try_flush(log_index *durable)
{
    cr_assert(log_flush_begin(journal));
    log_flush_run(journal);
    return log_flush_end(journal, durable, &error);
}

static log_index flush(void)
{
    log_index durable;
    cr_assert(try_flush(&durable), "%s", error.text);
    return durable;
}

static log_index store(const char *record)
{
    log_append(journal, slice_of(record));
    return flush();
}

static void store_until_segment(uint64_t number)
{
    while (log_stats(journal).disk_bytes < number * SEGMENT_BYTES)
        store("a record of some thirty bytes");
}

static void load(uint64_t number, struct buffer *bytes)
{
    struct disk_file *file;
    uint64_t size;
    cr_assert_eq(disk->open(disk, segment_name(number, SEGMENT_LIVE).text, &file, &size), 0);
    cr_assert_eq(disk->read(disk, file, 0, buffer_reserve(bytes, size), size), 0);
    bytes->size += size;
    disk->close(disk, file);
}

static void save(uint64_t number, struct slice bytes)
{
    struct disk_file *file;
    cr_assert_eq(disk->create(disk, segment_name(number, SEGMENT_LIVE).text, &file), 0);
    cr_assert_eq(disk->write(disk, file, 0, bytes), 0);
    disk->close(disk, file);
}

static void flip(uint64_t number, size_t offset, char bits)
{
    struct buffer bytes = {0};
    load(number, &bytes);
    bytes.data[offset] = (char)(bytes.data[offset] ^ bits);
    save(number, buffer_slice(&bytes));
    buffer_free(&bytes);
}

static void add_to_digest(void *context, const char *name)
{
    uint64_t number;
    enum segment_role role;
    if (!segment_parse_name(name, &number, &role))
        return;
    struct buffer bytes = {0};
    load(number, &bytes);
    *(uint64_t *)context += XXH3_64bits_withSeed(bytes.data, bytes.size, number);
    buffer_free(&bytes);
}

static uint64_t digest(void)
{
    uint64_t sum = 0;
    cr_assert_eq(disk->list(disk, add_to_digest, &sum), 0);
    return sum;
}

Test(log, replays_what_follows_the_checkpoint_and_numbers_on)
{
    reopen(0);
    cr_assert_eq(log_append(journal, SLICE("a")), 1);
    cr_assert_eq(log_append(journal, (struct slice){0}), 2);
    cr_assert_eq(store("c"), 3);
    reopen(1);
    cr_assert_str_eq(replayed.data, ",c,");
    cr_assert_not(log_stats(journal).cut_torn_tail);
    cr_assert_eq(store("d"), 4);
}

Test(log, what_is_appended_during_a_flush_joins_the_next)
{
    reopen(0);
    cr_assert_not(log_flush_begin(journal));
    log_append(journal, SLICE("a"));
    cr_assert(log_flush_begin(journal));
    log_append(journal, SLICE("b"));
    cr_assert_not(log_flush_begin(journal));
    log_flush_run(journal);
    log_index durable;
    cr_assert(log_flush_end(journal, &durable, &error));
    cr_assert_eq(durable, 1);

    uint64_t calls = disk_calls(disk);
    cr_assert_eq(store("c"), 3);
    cr_assert_eq(disk_calls(disk) - calls, 3, "a flush is two writes and one sync");
    cr_assert_eq(log_stats(journal).flushes, 2);
}

Test(log, a_torn_tail_is_cut_off_and_wiped)
{
    reopen(0);
    store("kept");
    disk_crash_after(disk, 2);
    log_append(journal, SLICE("torn in the middle"));
    cr_assert_not(try_flush(&(log_index){0}));
    close_log();
    disk_crash(disk);
    size_t torn = SEGMENT_HEADER_BYTES + FRAME_HEADER_BYTES + 8;
    flip(1, torn + FRAME_HEADER_BYTES + 9, 1);
    reopen(0);
    cr_assert_str_eq(replayed.data, "kept,");
    cr_assert(log_stats(journal).cut_torn_tail);

    struct buffer bytes = {0};
    load(1, &bytes);
    for (size_t i = torn; i < bytes.size; i++)
        cr_assert_eq(bytes.data[i], 0);
    buffer_free(&bytes);
    cr_assert_eq(store("next"), 2);
}

Test(log, a_seal_makes_damage_to_the_last_records_an_error)
{
    reopen(0);
    log_append(journal, SLICE("last"));
    log_seal(journal);
    flush();
    flush();
    log_seal(journal);
    cr_assert_not(log_flush_begin(journal), "one seal is enough");
    flip(1, SEGMENT_HEADER_BYTES + FRAME_HEADER_BYTES + 5, 1);
    assert_refused(0, "log/0000000000000001.log, offset 56: the log is damaged");
}

static void zero_from(uint64_t number, size_t offset)
{
    struct buffer bytes = {0};
    load(number, &bytes);
    memset(bytes.data + offset, 0, bytes.size - offset);
    save(number, buffer_slice(&bytes));
    buffer_free(&bytes);
}

Test(log, flushed_records_that_are_zeroed_are_missed_even_without_a_seal)
{
    reopen(0);
    store("one.");
    store("two.");
    for (size_t offset = SEGMENT_HEADER_BYTES + 2 * (FRAME_HEADER_BYTES + 8);
         offset-- > SEGMENT_HEADER_BYTES;) {
        zero_from(1, offset);
        assert_refused(0, "but was flushed up to record 2");
    }
    cr_assert_eq(disk->rename(disk, segment_name(1, SEGMENT_LIVE).text, "away"), 0);
    assert_refused(0, "the log is missing; the file 'end' shows that it reached record 2");
}

Test(log, a_seal_guards_the_end_through_a_loss_of_power)
{
    reopen(0);
    store("last");
    log_seal(journal);
    flush();
    close_log();
    disk_lose_power(disk);
    zero_from(1, SEGMENT_HEADER_BYTES);
    assert_refused(0, "01.log, offset 56: the log has lost its end: it stops at record 0");
}

Test(log, a_lost_end_that_was_accepted_once_stays_accepted)
{
    reopen(0);
    store("kept");
    store("lost");
    zero_from(1, SEGMENT_HEADER_BYTES + FRAME_HEADER_BYTES + 8);
    accepts_lost_end = true;
    reopen(0);
    cr_assert_eq(log_stats(journal).lost_records, 1);
    accepts_lost_end = false;
    reopen(0);
    cr_assert_str_eq(replayed.data, "kept,");
}

Test(log, an_unreadable_end_file_is_written_again_and_a_foreign_one_is_refused)
{
    reopen(0);
    store("kept");
    struct disk_file *file;
    cr_assert(end_file_open(disk, &file, &error));
    cr_assert_eq(disk->write(disk, file, 17, SLICE("x")), 0);
    reopen(0);
    cr_assert(log_stats(journal).end_file_unreadable);
    reopen(0);
    cr_assert_not(log_stats(journal).end_file_unreadable);

    cr_assert(end_file_write(disk, file, (struct log_end){.salt = 8, .durable = 1}, &error));
    disk->close(disk, file);
    assert_refused(0, "of another log than the file 'end'");
}

Test(log, any_flipped_byte_is_an_error_that_changes_nothing_or_is_harmless)
{
    enum {
        SEGMENTS = 3
    };
    reopen(0);
    store_until_segment(SEGMENTS);
    store("one more");
    log_seal(journal);
    flush();
    reopen(0);
    char *all = strdup(replayed.data);

    for (uint64_t number = 1; number <= SEGMENTS; number++) {
        struct buffer sound = {0};
        load(number, &sound);
        size_t errors = 0;
        for (size_t offset = 0; offset < sound.size; offset++) {
            flip(number, offset, (char)(1 << offset % 8));
            uint64_t before = digest();
            if (try_open(0)) {
                cr_assert_str_eq(replayed.data, all, "segment %zu, offset %zu", number, offset);
            } else {
                errors++;
                scratch_assert_says(&error, segment_name(number, SEGMENT_LIVE).text);
                size_t named = strtoul(strstr(error.text, "offset") + strlen("offset"), NULL, 10);
                cr_assert(named <= offset && offset < named + 72, "%s", error.text);
                cr_assert_eq(digest(), before);
            }
            save(number, buffer_slice(&sound));
        }
        cr_assert_gt(errors, number < SEGMENTS ? SEGMENT_BYTES * 3 / 4 : SEGMENT_HEADER_BYTES);
        buffer_free(&sound);
    }
    free(all);
}

Test(log, a_missing_segment_is_named_wherever_it_was)
{
    reopen(0);
    store_until_segment(3);
    for (uint64_t number = 1; number <= 3; number++) {
        struct segment_name name = segment_name(number, SEGMENT_LIVE);
        cr_assert_eq(disk->rename(disk, name.text, "away"), 0);
        assert_refused(0, "missing");
        scratch_assert_says(&error, name.text);
        cr_assert_eq(disk->rename(disk, "away", name.text), 0);
    }
    reopen(0);
}

Test(log, a_truncated_segment_is_an_error_at_any_length)
{
    reopen(0);
    store("a");
    struct buffer bytes = {0};
    load(1, &bytes);
    for (size_t size = 0; size < bytes.size; size++) {
        save(1, (struct slice){bytes.data, size});
        assert_refused(0, "truncated");
    }
    buffer_free(&bytes);
}

Test(log, a_log_that_does_not_meet_the_checkpoint_is_an_error)
{
    assert_refused(5, "the log is missing");
    reopen(0);
    store("a");
    assert_refused(2, "ends at record 1, but the checkpoint shows that it reached 2");
    reopen(0);
    store_until_segment(3);
    reopen(store("b"));
    assert_refused(0, "is needed from 1");
}

Test(log, an_unknown_version_is_refused_by_name)
{
    reopen(0);
    flip(1, 8, 8);
    assert_refused(0, "format version 9; this troth reads 1");
}

Test(log, a_refused_record_is_reported_with_its_place)
{
    reopen(0);
    store("poison");
    assert_refused(0, "01.log, offset 88: this record is poison");
}

Test(log, a_full_disk_is_a_clear_error_and_loses_nothing)
{
    disk_set_capacity(disk, SEGMENT_BYTES * 5 / 2);
    reopen(0);
    log_index durable;
    log_index appended;
    do {
        appended = log_append(journal, SLICE(""));
    } while (try_flush(&durable));
    scratch_assert_says(&error, strerror(ENOSPC));
    cr_assert_not(log_flush_begin(journal));
    cr_assert_eq(disk_used(disk), 2 * SEGMENT_BYTES + END_FILE_BYTES);
    assert_refused(0, strerror(ENOSPC));

    disk_lose_power(disk);
    disk_set_capacity(disk, UINT64_MAX);
    reopen(0);
    cr_assert_eq(replayed.size, appended - 1);
}

Test(log, released_segments_are_reused_and_a_burst_is_given_back)
{
    reopen(0);
    store_until_segment(20);
    for (int round = 0; round < 100; round++) {
        log_index last = 0;
        for (int i = 0; i < 30; i++)
            last = store("a record of some thirty bytes");
        log_release(journal, last);
        flush();
        cr_assert_eq(log_stats(journal).disk_bytes + END_FILE_BYTES, disk_used(disk));
        if (round > 1)
            cr_assert_leq(disk_used(disk), 5 * SEGMENT_BYTES + END_FILE_BYTES);
    }
    /* With no room for a new file, only a spare can be the next segment. */
    disk_set_capacity(disk, 0);
    for (int i = 0; i < 15; i++)
        store("a record of some thirty bytes");
}

Test(log_files, keep_a_record_of_the_largest_size, .init = scratch_enter, .fini = scratch_leave)
{
    disk = posix_disk_open(".", &error);
    reopen(0);
    struct buffer large = {0};
    while (large.size < (size_t)65 * 1024 * 1024)
        buffer_printf(&large, "%4096zu", large.size);
    log_append(journal, buffer_slice(&large));
    flush();
    store("after");
    reopen(0);
    buffer_printf(&large, ",after,");
    cr_assert(slice_equal(buffer_slice(&replayed), buffer_slice(&large)));

    buffer_free(&large);
    buffer_free(&replayed);
    close_log();
    posix_disk_close(disk);
}
