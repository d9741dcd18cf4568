/* Whatever is damaged in the checkpoint store's file, each result is right or a named refusal. */
#include <fcntl.h>

#include "common/store/lmdb_image.h"
#include "common/util/memory.h"
#include "sim/random.h"
#include "tests/unit/scratch.h"
#include "tests/unit/store_sample.h"

#define ROUND STORE_SAMPLE_ROUND

static struct buffer sample;
static struct lmdb_contents contents; /* of the sample */
static size_t page_bytes;
static struct error error;

static void set_up(void)
{
    scratch_enter();
    store_sample_create(".", &sample);
    cr_assert(lmdb_contents_open(&contents, buffer_slice(&sample), ".", &error));
    page_bytes = contents.file.pages.page_bytes;
    cr_assert_eq(store_sample_judge(buffer_slice(&sample), ROUND), SAMPLE_WHOLE);
}

static void tear_down(void)
{
    lmdb_contents_close(&contents);
    buffer_free(&sample);
    scratch_leave();
}

TestSuite(lmdb_damage, .init = set_up, .fini = tear_down);

struct flip {
    size_t offset;
    char bits;
};

/* In a page that is in use. Most are in its header, its offsets, or the header of a node. */
static struct flip draw_flip(struct random *random)
{
    size_t page;
    do {
        page = random_below(random, contents.file.pages.count);
    } while (lmdb_page_is_free(&contents.file.pages, page));
    uint16_t node;
    memcpy(&node,
           sample.data + page * page_bytes + LMDB_PAGE_HEADER_BYTES + 2 * random_below(random, 4),
           sizeof node);
    const size_t places[] = {random_below(random, page < LMDB_HEADER_PAGES ? 152 : 32),
                             (node + random_below(random, 20)) % page_bytes,
                             random_below(random, page_bytes)};
    uint64_t bits =
        random_percent(random, 50) ? 1U << random_below(random, 8) : random_between(random, 1, 255);
    return (struct flip){page * page_bytes + places[random_below(random, COUNT_OF(places))],
                         (char)bits};
}

static void apply(struct flip flip)
{
    sample.data[flip.offset] = (char)(sample.data[flip.offset] ^ flip.bits);
}

static void write_file(size_t offset, struct slice bytes)
{
    int file = open(LMDB_STORE_FILE, O_WRONLY | O_CLOEXEC);
    cr_assert_eq(pwrite(file, bytes.data, bytes.size, (off_t)offset), (ssize_t)bytes.size);
    close(file);
}

Test(lmdb_damage, no_flipped_byte_changes_an_answer)
{
    struct random random = {1};
    unsigned refused = 0;
    for (unsigned i = 0; i < 2000; i++) {
        struct flip flip = draw_flip(&random);
        apply(flip);
        enum store_sample_result result = store_sample_judge(buffer_slice(&sample), ROUND);
        apply(flip);
        if (result == SAMPLE_WRONG)
            cr_assert_fail("offset %zu, bits %#x", flip.offset, (unsigned char)flip.bits);
        refused += result == SAMPLE_REFUSED;
    }
    cr_assert_gt(refused, 1000);
}

/* Some of those pages are older versions of the right one, with valid checksums. */
Test(lmdb_damage, a_branch_that_leads_to_any_other_page_is_refused)
{
    struct lmdb_cursor cursor = {.pages = &contents.file.pages,
                                 .tree = &contents.trees[DATABASE_DATA]};
    cr_assert_eq(lmdb_cursor_seek(&cursor, SLICE("k0100")), 0);
    for (size_t depth = 0; depth < 2; depth++) {
        const struct lmdb_level *level = &cursor.levels[depth];
        uint16_t node;
        memcpy(&node, level->page + LMDB_PAGE_HEADER_BYTES + sizeof node * level->index,
               sizeof node);
        char *child = sample.data + (level->page - sample.data) + node;
        uint32_t right;
        memcpy(&right, child, sizeof right);
        for (uint32_t page = 0; page <= contents.file.pages.count; page++) {
            memcpy(child, &page, sizeof page);
            cr_assert_eq(store_sample_judge(buffer_slice(&sample), ROUND),
                         page == right ? SAMPLE_WHOLE : SAMPLE_REFUSED, "page %u", page);
        }
        memcpy(child, &right, sizeof right);
    }
}

Test(lmdb_damage, no_zeroed_sector_changes_an_answer)
{
    for (size_t offset = 0; offset < sample.size; offset += 512) {
        if (lmdb_page_is_free(&contents.file.pages, offset / page_bytes))
            continue;
        char sector[512];
        memcpy(sector, sample.data + offset, sizeof sector);
        memset(sample.data + offset, 0, sizeof sector);
        if (store_sample_judge(buffer_slice(&sample), ROUND) == SAMPLE_WRONG)
            cr_assert_fail("offset %zu", offset);
        memcpy(sample.data + offset, sector, sizeof sector);
    }
}

static struct lmdb_store *open_store(void)
{
    return lmdb_store_open(".", &(struct observer){0}, &error);
}

/* False if the checkpoint is refused. LMDB itself runs here, so a crash is a failure too. */
static bool write_checkpoint_after(struct flip flip, bool flips_while_open)
{
    cr_assert_eq(truncate(LMDB_LENGTH_FILE, 0), 0);
    write_file(0, buffer_slice(&sample));
    struct lmdb_store *store = flips_while_open ? open_store() : NULL;
    char flipped = (char)(sample.data[flip.offset] ^ flip.bits);
    write_file(flip.offset, (struct slice){&flipped, 1});
    store = store ? store : open_store();
    bool written = store && store_sample_write(store, ROUND + 1, &error);
    if (store)
        lmdb_store_close(store);
    if (!written) {
        scratch_assert_says(&error, "./data.mdb ");
        scratch_assert_says(&error, "is damaged");
        return false;
    }
    struct lmdb_image image;
    cr_assert(lmdb_image_open(&image, ".", &error), "%s", error.text);
    cr_assert_neq(store_sample_judge(image.bytes, ROUND + 1), SAMPLE_WRONG, "offset %zu, bits %#x",
                  flip.offset, (unsigned char)flip.bits);
    lmdb_image_close(&image);
    return true;
}

Test(lmdb_damage, a_checkpoint_gives_no_damage_a_valid_checksum)
{
    struct random random = {2};
    unsigned refused = 0;
    for (unsigned i = 0; i < 300; i++)
        refused += !write_checkpoint_after(draw_flip(&random), i % 2);
    cr_assert(refused > 50 && refused < 280, "%u", refused);
}

/* LMDB would look in the wrong page, and store a key a second time beside its old value. */
Test(lmdb_damage, a_checkpoint_does_not_follow_a_changed_key_in_a_branch)
{
    enum {
        KIND_OFFSET = 10,
        BRANCH = 1
    };
    for (size_t page = LMDB_HEADER_PAGES; page < contents.file.pages.count; page++) {
        const char *start = sample.data + page * page_bytes;
        if (lmdb_page_is_free(&contents.file.pages, page) || start[KIND_OFFSET] != BRANCH)
            continue;
        for (const char *key = start;
             (key = memmem(key, page_bytes - (size_t)(key - start), "k0", 2));) {
            size_t digit = (size_t)(++key - sample.data);
            write_checkpoint_after((struct flip){digit, '0' ^ '9'}, false);
            write_checkpoint_after((struct flip){digit, '0' ^ ' '}, false);
        }
    }
}

static bool scrub_once(struct lmdb_store *store)
{
    struct lmdb_scrub_progress progress = {0};
    while (progress.passes == 0) {
        if (!lmdb_store_scrub(store, 5000, &progress, &error))
            return false;
    }
    return true;
}

static const char *find_value(struct lmdb_store *store)
{
    struct checkpoint_store *reader = lmdb_store_reader(store);
    struct slice value;
    cr_assert(reader->get(reader, SLICE("kept"), &value));
    return value.data;
}

static void put_value(struct lmdb_store *store, struct slice value)
{
    struct write write = {.key = SLICE("kept"), .value = value};
    struct checkpoint checkpoint = {lmdb_store_index(store), SLICE("state"), {false, &write, 1}};
    cr_assert(lmdb_store_write(store, &checkpoint, &error));
    lmdb_store_advance(store);
}

Test(lmdb_damage, the_scrub_finds_a_write_that_the_disk_dropped)
{
    enum {
        HEADER_BYTES = 9
    };
    struct lmdb_store *store = open_store();
    char old_entry[HEADER_BYTES + 3];
    put_value(store, SLICE("old"));
    memcpy(old_entry, find_value(store) - HEADER_BYTES, sizeof old_entry);
    put_value(store, SLICE("new"));
    cr_assert(scrub_once(store), "%s", error.text);

    struct lmdb_image image;
    cr_assert(lmdb_image_open(&image, ".", &error));
    const char *entry = memmem(image.bytes.data, image.bytes.size, find_value(store) - HEADER_BYTES,
                               sizeof old_entry);
    write_file((size_t)(entry - image.bytes.data), (struct slice){old_entry, sizeof old_entry});
    lmdb_image_close(&image);

    cr_assert_not(scrub_once(store));
    scratch_assert_says(&error, "its keys are not those of its checkpoint");
    lmdb_store_close(store);
}
